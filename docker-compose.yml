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
  # Every setting but the address, from the shell or from a file .env beside this one.
  environment:
    - POLYVOL_WORKERS
    - POLYVOL_ROOT_PATH
    - POLYVOL_TRUSTED_PROXIES
    - POLYVOL_API_KEYS
    - POLYVOL_CORS_ORIGINS
    - POLYVOL_LOG_LEVEL
    - POLYVOL_CACHE_BYTES
    - POLYVOL_MAX_BODY_BYTES
    - POLYVOL_MAX_NESTING
    - POLYVOL_MAX_CONTRACTS
    - POLYVOL_MAX_STRIKES
    - POLYVOL_MAX_FIXINGS
    - POLYVOL_MAX_ORDER
    - POLYVOL_MAX_COMPONENTS
    - POLYVOL_MAX_QUOTES
    - POLYVOL_MAX_EXPIRIES
    - POLYVOL_MAX_UNPACKED_BYTES
    - POLYVOL_MAX_WORK
    - POLYVOL_MAX_POSITIONS
    - POLYVOL_MAX_UNDERLYINGS
    - POLYVOL_MAX_SCENARIOS
    - POLYVOL_MAX_RISK_WORK
    - POLYVOL_QUICK_THREADS
    - POLYVOL_QUICK_QUEUE
    - POLYVOL_QUICK_SECONDS
    - POLYVOL_HEAVY_THREADS
    - POLYVOL_HEAVY_QUEUE
    - POLYVOL_CALIBRATION_PROCESSES
    - POLYVOL_CALIBRATION_QUEUE
    - POLYVOL_COMPILE_PROCESSES
    - POLYVOL_PRELOAD_CALIBRATION
    - POLYVOL_BACKGROUND_NICE
    - POLYVOL_DEADLINE_SECONDS
    - POLYVOL_WARM_UP_WAIT_SECONDS
    - POLYVOL_SHUTDOWN_SECONDS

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
