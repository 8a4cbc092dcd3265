# (umask 077 && echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env)
# docker compose up --build --detach --scale worker=2
# docker compose exec api goalfolio keys create TENANT

name: goalfolio

x-goalfolio: &goalfolio
  build: .
  environment:
    NUMBA_CACHE_DIR: /var/cache/kernels # Numba reads kernels only from a folder that it may write to
  env_file: # the later file wins
    - path: defaults.env
    - path: goalfolio.env # your own GOALFOLIO_ settings
      required: false
  init: true
  read_only: true
  volumes:
    - kernels:/var/cache/kernels
    - temporary:/tmp # on a disk, since uploads of gigabytes wait there
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 20s # the API has 8 s for open requests, and a solver 8 s to hand its job back
  depends_on:
    migrate: { condition: service_completed_successfully }
    warm-up: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

services:
  api:
    <<: *goalfolio
    command: [goalfolio, serve, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready', timeout=8)"]
      interval: 10s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *goalfolio
    command: [goalfolio, worker]
    healthcheck:
      test: [CMD, goalfolio, check-worker]
      interval: 1m
      timeout: 20s
      start_period: 3m

  migrate:
    <<: *goalfolio
    command: [goalfolio, migrate]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  # Puts the image's kernels in the volume, which may be older than the image. Only on another processor than
  # the one that built the image does it compile them, once for all containers.
  warm-up:
    <<: *goalfolio
    command:
      - sh
      - -ec
      - |
        cd /var/cache/kernels
        for digest in $$(ls /var/cache/goalfolio); do
          [ -d "$$digest" ] && continue
          rm -rf unfinished
          cp -R "/var/cache/goalfolio/$$digest" unfinished
          mv unfinished "$$digest"
        done
        goalfolio warm-up
    restart: "no"
    depends_on: {}

  postgres:
    image: postgres:17
    user: postgres
    environment:
      POSTGRES_USER: goalfolio
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the socket already answers while the database is being created.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, goalfolio]
      interval: 2s
      retries: 30

  # Redis only wakes workers, so it keeps nothing on disk.
  redis:
    image: redis:7
    user: redis
    command: [redis-server, --save, "", --appendonly, "no"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  database:
  kernels:
  temporary:
