# One service with a volume, on port 8000:
#   BMMV_TOKEN=SECRET docker compose up
# nginx, two servers, two workers, Redis and an S3 store, on port 8080:
#   BMMV_TOKEN=SECRET docker compose --profile cluster up nginx
# Without BMMV_TOKEN both are read-only. BMMV_GALLERY, BMMV_SIGNING_KEYS and BMMV_RECONFIGURE are passed on.

x-bmmv: &bmmv
  build: .
  init: true
  restart: unless-stopped
  # Longer than BMMV_SHUTDOWN_GRACE, so that work in hand is finished or handed back.
  stop_grace_period: 20s
  cap_drop: [ALL]

# Only this file's own network reaches the store.
x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: ${S3_KEY:-bmmv}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET:-bmmv-local-secret}

x-shared-state: &shared-state
  <<: *s3-keys
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_REGION: us-east-1
  BMMV_STORE: s3://pictures/bmmv
  BMMV_BROKER: redis://redis:6379/0

x-member: &member
  <<: *bmmv
  profiles: [cluster]
  deploy:
    replicas: 2
  depends_on:
    redis:
      condition: service_healthy
    s3:
      condition: service_healthy

services:
  bmmv:
    <<: *bmmv
    command: [serve]
    environment:
      BMMV_TOKEN: ${BMMV_TOKEN:-}
      BMMV_GALLERY:
      BMMV_SIGNING_KEYS:
      BMMV_RECONFIGURE:
    ports: ["8000:8000"]
    volumes: ["pictures:/data"]

  nginx:
    image: nginx:1.30-alpine
    profiles: [cluster]
    restart: unless-stopped
    ports: ["8080:8080"]
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - nginx-cache:/var/cache/nginx
    depends_on:
      server:
        condition: service_healthy
        # nginx looks up the servers' addresses only when it starts.
        restart: true
      worker:
        condition: service_started

  server:
    <<: *member
    command: [serve]
    environment:
      <<: *shared-state
      BMMV_TOKEN: ${BMMV_TOKEN:-}
      BMMV_GALLERY:
      BMMV_SIGNING_KEYS:
      BMMV_RECONFIGURE:

  worker:
    <<: *member
    command: [worker]
    environment: *shared-state
    # The image's check asks for a port, and a worker has none.
    healthcheck:
      disable: true

  redis:
    image: redis:7-alpine
    profiles: [cluster]
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes"]
    volumes: ["queue:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  s3:
    image: chrislusf/seaweedfs:4.18
    profiles: [cluster]
    restart: unless-stopped
    # The image's default, `weed mini`, would send usage reports to its makers.
    command:
      - server
      - -s3
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -s3.ip.bind=0.0.0.0
      - -s3.port.iceberg=0
      - -master.peers=none
      - -master.telemetry=false
      - -master.volumePreallocate=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
    environment: *s3-keys
    volumes: ["bucket:/data"]
    healthcheck:
      # It makes the bucket the first time, and passes once the filer has the bucket's folder.
      test:
        - CMD-SHELL
        - >-
          wget -q -O /dev/null http://127.0.0.1:8333/healthz &&
          { wget -q -O /dev/null http://127.0.0.1:8888/buckets/pictures/ ||
          { echo s3.bucket.create -name pictures | weed shell -master=127.0.0.1:9333; false; }; }
      interval: 2s
      retries: 30

volumes:
  bucket:
  nginx-cache:
  pictures:
  queue:
