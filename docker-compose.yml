# One service on port 8000:                 docker compose up
# Two replicas behind nginx, on port 8080:  docker compose --profile replicas up proxy

x-polyvol: &polyvol
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 80s
  environment:
    - POLYVOL_API_KEYS
    - POLYVOL_CORS_ORIGINS
    - POLYVOL_WORKERS
    - POLYVOL_CACHE_BYTES

services:
  polyvol:
    <<: *polyvol
    ports: ["127.0.0.1:8000:8000"]

  replica-1:
    <<: *polyvol
    profiles: [replicas]

  replica-2:
    <<: *polyvol
    profiles: [replicas]

  proxy:
    image: nginx:1.28-alpine
    profiles: [replicas]
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/nginx.conf:ro"]
    depends_on:
      replica-1: {condition: service_healthy}
      replica-2: {condition: service_healthy}
