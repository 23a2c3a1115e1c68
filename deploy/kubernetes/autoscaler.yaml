apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: polyvol
  labels: {app.kubernetes.io/name: polyvol}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: polyvol}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
