# Prefect on PostgreSQL, with stormstock beside it. docs/reference/operating.md says how to start it.
name: stormstock

x-stormstock: &stormstock
  # Both services have the one image, so that Prefect's server and its client are of one version.
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  init: true
  restart: unless-stopped

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in deployments/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since a new database answers on its socket before it is ready.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 24

  prefect:
    <<: *stormstock
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?Set it in deployments/.env}
      PREFECT_SERVER_API_AUTH_STRING: ${STORMSTOCK_LOGIN:?Set it to name:password in deployments/.env}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_EVENTS_RETENTION_PERIOD: P2D
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,orphans
      PREFECT_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /home/stormstock/ui
      DO_NOT_TRACK: "1"
    ports:
      - 127.0.0.1:4200:4200
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:4200/api/health")
      interval: 5s
      retries: 60

  stormstock:
    <<: *stormstock
    command:
      - stormstock
      - serve
      - --host
      - 0.0.0.0
      - --web-port
      - "4201"
      - --web-url
      - ${STORMSTOCK_URL:-http://localhost:4201}
    depends_on:
      prefect:
        condition: service_healthy
    # The passwords that stormstock.toml names, and any settings of a proxy.
    env_file:
      - path: secrets.env
        required: false
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${STORMSTOCK_LOGIN:?Set it to name:password in deployments/.env}
      PREFECT_UI_URL: http://localhost:4200/v2
      DO_NOT_TRACK: "1"
    ports:
      - ${STORMSTOCK_LISTEN:-127.0.0.1}:4201:4201
    volumes:
      - project:/srv/project
      - backups:/srv/backups
    stop_grace_period: 30s

volumes:
  postgres:
  project:
  backups:
