apiVersion: v1
kind: Service
metadata:
  name: polyvol
  labels: {app.kubernetes.io/name: polyvol}
spec:
  selector: {app.kubernetes.io/name: polyvol}
  ports:
    - {name: http, port: 80, targetPort: http}
