# Set SSANOVA_API_KEY, POSTGRES_PASSWORD and STORAGE_SECRET (letters and digits), then:
#   docker compose -f docker/compose.yaml up --build --scale worker=2
# For large fits on Dask, also set SSANOVA_DASK_SCHEDULER=tcp://dask-scheduler:8786, and:
#   docker compose -f docker/compose.yaml --profile dask up --build --scale dask-worker=4
x-ssanova: &ssanova
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy
    storage:
      condition: service_started

x-settings: &settings
  SSANOVA_DATABASE_URL: postgresql://ssanova:${POSTGRES_PASSWORD:?set it}@postgres/ssanova
  SSANOVA_BROKER_URL: redis://redis:6379/0
  SSANOVA_STORAGE_URL: s3://ssanova:${STORAGE_SECRET:?set it}@ssanova?endpoint_override=http://storage:8333&allow_bucket_creation=true
  SSANOVA_DASK_SCHEDULER: ${SSANOVA_DASK_SCHEDULER:-}
  SSANOVA_DATA_SOURCES: ${SSANOVA_DATA_SOURCES:-}
  AWS_EC2_METADATA_DISABLED: "true"

services:
  api:
    <<: *ssanova
    environment:
      <<: *settings
      SSANOVA_API_KEY: ${SSANOVA_API_KEY:?set it}
    ports:
      - "8000:8000"

  worker:
    <<: *ssanova
    command: ["worker"]
    environment: *settings
    # The image's check asks the API. Its /readyz counts the workers.
    healthcheck:
      disable: true

  # Whoever reaches Dask can run code on its workers, so it publishes no port.
  dask-scheduler: &dask
    <<: *ssanova
    profiles: ["dask"]
    command: ["dask", "scheduler", "--no-dashboard"]
    depends_on: {}
    healthcheck:
      disable: true

  dask-worker:
    <<: *dask
    command: ["dask", "worker", "tcp://dask-scheduler:8786", "--nworkers", "1", "--no-dashboard"]
    environment:
      AWS_EC2_METADATA_DISABLED: "true"

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: ssanova
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "ssanova"]
      interval: 3s
      retries: 20

  # Lost messages are sent again from the database, so it keeps nothing.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 3s
      retries: 20

  storage:
    image: chrislusf/seaweedfs:4.07
    restart: unless-stopped
    command: ["server", "-s3", "-dir=/data"]
    environment:
      AWS_ACCESS_KEY_ID: ssanova
      AWS_SECRET_ACCESS_KEY: ${STORAGE_SECRET:?set it}
    volumes:
      - files:/data

volumes:
  database:
  files:
