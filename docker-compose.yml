# There is no default secret. Set POSTGRES_PASSWORD and make an API key first: see docs/operations.md.
x-flagtag: &flagtag
  build: .
  init: true
  environment:
    FLAGTAG_DATABASE_URL: postgresql://flagtag@postgres/flagtag
    # Kept out of the URL, so that it needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  volumes:
    - backups:/backups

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

  migrate:
    <<: *flagtag
    command: ["migrate"]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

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
