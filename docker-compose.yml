# Temporal on PostgreSQL, its Web UI, Unknot's API and dashboard, and workers. See docs/operations.md.
#
#   docker compose up --detach --build --scale worker=3
#
# Whoever reaches a published port can run commands in the workers, so they are all on loopback.
name: unknot

x-unknot: &unknot
  build: .
  # Reaps the processes that tasks leave to die.
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    namespace: { condition: service_completed_successfully }

x-unknot-environment: &unknot-environment
  TEMPORAL_ADDRESS: temporal:7233
  TEMPORAL_NAMESPACE: unknot
  UNKNOT_TEMPORAL_UI: http://127.0.0.1:8233
  UNKNOT_PAYLOADS: /var/lib/unknot/payloads
  # Passed on if they are set.
  ANTHROPIC_API_KEY:
  ANTHROPIC_BASE_URL:
  UNKNOT_ENCRYPTION_KEY:
  UNKNOT_ENCRYPTION_REQUIRED:
  OTEL_EXPORTER_OTLP_ENDPOINT:

services:
  api:
    <<: *unknot
    command: [up, --no-worker, --host, 0.0.0.0, --port, '3000']
    environment:
      <<: *unknot-environment
      UNKNOT_TOKEN:
    ports: ['127.0.0.1:3000:3000']
    volumes:
      - ${UNKNOT_WORKSPACE:-workspace}:/workspace
      - payloads:/var/lib/unknot/payloads
      - api-state:/var/lib/unknot/state
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3000/api/v1/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      start_period: 30s

  worker:
    <<: *unknot
    command: [worker, --metrics, '0.0.0.0:9464']
    environment: *unknot-environment
    volumes:
      - ${UNKNOT_WORKSPACE:-workspace}:/workspace
      - payloads:/var/lib/unknot/payloads
      # Unnamed, so that each replica has its own. Containers cannot see each other's runners, so each is a host.
      - /var/lib/unknot/state

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:-temporal}
    networks: [database]
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      # Over TCP, since the server that sets up a new database listens on a socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]
      interval: 2s
      retries: 60

  # Makes Temporal's two databases, or brings them up to its version.
  schema:
    image: &admin-tools temporalio/admin-tools:1.32.0
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      SQL_PASSWORD: *password
    networks: [database]
    entrypoint: [sh, -ec]
    command:
      - |
        migrate() {
          sql="temporal-sql-tool --plugin postgres12 --ep postgres -p 5432 -u temporal --db $$1"
          $$sql create
          $$sql setup-schema -v 0.0
          $$sql update-schema -d "/etc/temporal/schema/postgresql/v12/$$2/versioned"
        }
        migrate temporal temporal
        migrate temporal_visibility visibility

  temporal:
    image: temporalio/server:1.32.0
    restart: unless-stopped
    depends_on:
      schema: { condition: service_completed_successfully }
    environment:
      DB: postgres12
      DB_PORT: '5432'
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      PASSWORD: *password
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/tuning.yaml
    # The server pastes the password into YAML, between double quotes.
    command:
      - sh
      - -ec
      - |
        export POSTGRES_PWD="$$(printf %s "$$PASSWORD" | sed 's/[\\"]/\\&/g')"
        exec /etc/temporal/entrypoint.sh
    configs:
      - { source: tuning, target: /etc/temporal/tuning.yaml }
    networks: [default, database]
    ports: ['127.0.0.1:7233:7233']

  # Waits for Temporal, and makes the namespace and its search attributes unless they are there.
  namespace:
    image: *admin-tools
    depends_on: [temporal]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_NAMESPACE: unknot
    entrypoint: [sh, -ec]
    command:
      - |
        set_up() {
          temporal operator namespace describe >/dev/null 2>&1 ||
            temporal operator namespace create --namespace "$$TEMPORAL_NAMESPACE" --retention 720h || return
          temporal operator search-attribute create \
            --name UnknotMission --type Keyword \
            --name UnknotStatus --type Keyword \
            --name UnknotNeedsPerson --type Bool
        }
        for _ in $$(seq 120); do
          set_up && exit
          sleep 1
        done
        exit 1

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    depends_on:
      namespace: { condition: service_completed_successfully }
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DEFAULT_NAMESPACE: unknot
    ports: ['127.0.0.1:8233:8080']

configs:
  # The reasons are in src/temporal/embedded/tuning.ts. PostgreSQL's tables hold ids of 255 characters.
  tuning:
    content: |
      history.transferProcessorMaxPollRPS: [{ value: 1000 }]
      history.timerProcessorMaxPollRPS: [{ value: 200 }]
      history.timerProcessorMaxTimeShift: [{ value: 50ms }]
      history.MaxBufferedQueryCount: [{ value: 100 }]
      frontend.enableServerVersionCheck: [{ value: false }]
      frontend.httpAllowedHosts: [{ value: [none.invalid] }]
      limit.maxIDLength: [{ value: 255 }]

networks:
  # Tasks have no business with Temporal's tables.
  database: { internal: true }

volumes:
  api-state:
  payloads:
  postgres:
  workspace:
