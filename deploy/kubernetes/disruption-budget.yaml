apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: polyvol
  labels: {app.kubernetes.io/name: polyvol}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: polyvol}
