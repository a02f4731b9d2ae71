# There is no default secret. Set the three passwords and make an API key first: see docs/operations.md.
# A setting with no value here is taken from your shell or from .env.
x-settings: &settings
  FLAGTAG_ALLOWED_ORIGINS:
  FLAGTAG_DATABASE_TIMEOUT_SECONDS:
  FLAGTAG_FOLLOW_SECONDS:
  FLAGTAG_LOCK_WAIT_SECONDS:
  FLAGTAG_LOG_LEVEL:
  FLAGTAG_MATERIALITY_PERCENT:
  FLAGTAG_MAX_BODY_MB:
  FLAGTAG_OPEN_READS:
  FLAGTAG_ROOT_PATH:
  FLAGTAG_RULEBOOK:
  FLAGTAG_SEMO_TIMEOUT_SECONDS:
  FLAGTAG_SEMO_URL:
  FLAGTAG_SSII_FIXING_TIME:
  FLAGTAG_WORKER_TIMEOUT_SECONDS:
  FORWARDED_ALLOW_IPS:

x-flagtag: &flagtag
  build: .
  init: true
  environment:
    <<: *settings
    FLAGTAG_DATABASE_URL: postgresql://flagtag_service@postgres/flagtag
    # Kept out of the URL, so that it needs no escaping.
    PGPASSWORD: ${SERVICE_PASSWORD:?set SERVICE_PASSWORD}
  volumes:
    - backups:/backups
    # Under the image's working folder, so that a relative FLAGTAG_RULEBOOK means the same inside and out.
    - ./deploy/rulebooks:/home/flagtag/deploy/rulebooks:ro

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: flagtag
      POSTGRES_DB: flagtag
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=flagtag"]
      interval: 3s
      retries: 20

  roles:
    image: postgres:16
    command: ["psql", "--quiet", "--set=ON_ERROR_STOP=on", "--single-transaction", "--file=/roles.sql"]
    environment:
      PGHOST: postgres
      PGUSER: flagtag
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      OWNER_PASSWORD: ${OWNER_PASSWORD:?set OWNER_PASSWORD}
      SERVICE_PASSWORD: ${SERVICE_PASSWORD:?set SERVICE_PASSWORD}
    volumes:
      - ./deploy/roles.sql:/roles.sql:ro
    depends_on:
      postgres:
        condition: service_healthy

  migrate:
    <<: *flagtag
    command: ["migrate"]
    environment:
      <<: *settings
      FLAGTAG_DATABASE_URL: postgresql://flagtag_owner@postgres/flagtag
      PGPASSWORD: ${OWNER_PASSWORD:?set OWNER_PASSWORD}
    healthcheck:
      disable: true
    depends_on:
      roles:
        condition: service_completed_successfully

  api:
    <<: *flagtag
    command: ["serve", "--host", "0.0.0.0", "--port", "8000", "--no-worker"]
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      migrate:
        condition: service_completed_successfully

  worker:
    <<: *flagtag
    command: ["worker"]
    restart: unless-stopped
    stop_grace_period: 40s
    healthcheck:
      disable: true
    depends_on:
      migrate:
        condition: service_completed_successfully

volumes:
  postgres:
  backups:
