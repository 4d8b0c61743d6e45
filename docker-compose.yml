# docker compose up --build --detach --scale worker=4
# The values in ${...} come from your shell, or from a file named .env beside this one.

x-settings: &settings
  EXTREMAL_DATABASE_URL: postgresql://extremal:${POSTGRES_PASSWORD:-extremal}@postgres:5432/extremal
  EXTREMAL_BROKER_URL: redis://redis:6379/0
  EXTREMAL_RETENTION_DAYS: ${EXTREMAL_RETENTION_DAYS:-}
  EXTREMAL_MAX_SECONDS: ${EXTREMAL_MAX_SECONDS:-}

x-role: &role
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: extremal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-extremal}
      POSTGRES_DB: extremal
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image sets a database up, a temporary server already answers on the socket.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=extremal"]
      interval: 2s
      retries: 30

  # It saves nothing: the database owns the jobs, and lost messages are published again.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

  migrate:
    build: .
    command: ["migrate"]
    environment: *settings
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *role
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *settings
      EXTREMAL_API_KEYS: ${EXTREMAL_API_KEYS:-}
      EXTREMAL_ALLOWED_HOSTS: ${EXTREMAL_ALLOWED_HOSTS:-}
      # Safe only while the port below is published on loopback. Set keys before you change that.
      EXTREMAL_ALLOW_ANONYMOUS: "true"
    ports:
      - "127.0.0.1:${EXTREMAL_PORT:-8000}:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *role
    command: ["worker"]
    environment:
      <<: *settings
      EXTREMAL_WORKERS: ${EXTREMAL_WORKERS:-2}
    healthcheck:
      test: ["CMD", "extremal", "worker", "--check"]
      interval: 30s
      timeout: 20s
      start_period: 5m

volumes:
  database:
