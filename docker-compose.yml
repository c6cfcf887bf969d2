# export SEPSAT_TOKEN=$(openssl rand -hex 32) POSTGRES_PASSWORD=$(openssl rand -hex 32)
# docker compose up --build --scale worker=4
name: sepsat

x-sepsat: &sepsat
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 60s

services:
  api:
    <<: *sepsat
    command: [sepsat, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      SEPSAT_TOKEN: ${SEPSAT_TOKEN:?set SEPSAT_TOKEN to a long random secret}
      SEPSAT_DATABASE: postgresql://sepsat@database:5432/sepsat
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random secret}
      SEPSAT_SCHEDULER: tcp://scheduler:8786
      SEPSAT_DATA_DIR: /data
      # Local workers run only the QPU jobs.
      SEPSAT_WORKERS: "2"
      # These pass through if they are set.
      SEPSAT_SAMPLER:
      SEPSAT_MAX_QPU_SECONDS:
      SEPSAT_RETENTION:
      DWAVE_API_TOKEN:
      DWAVE_API_ENDPOINT:
      DWAVE_API_SOLVER:
    ports: ["${SEPSAT_PUBLISH:-127.0.0.1:8000}:8000"]
    volumes: ["api-data:/data"]
    networks: [outside, store, cluster]
    stop_grace_period: 30s
    depends_on:
      database: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: sepsat
      POSTGRES_DB: sepsat
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random secret}
    volumes: ["database-data:/var/lib/postgresql/data"]
    networks: [store]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --dbname, "postgresql://sepsat@127.0.0.1:5432/sepsat"]

  scheduler:
    <<: *sepsat
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    networks: [cluster]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *sepsat
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-nanny, --preload, sepsat.worker,
              --no-dashboard, --dashboard-address, "127.0.0.1:8790"]
    networks: [cluster]
    deploy: {replicas: 2}
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8790/health')"]

networks:
  outside: {}
  store: {internal: true}
  # Dask runs any code that reaches it, so nothing else may join this network.
  cluster: {internal: true}

volumes:
  api-data: {}
  database-data: {}
