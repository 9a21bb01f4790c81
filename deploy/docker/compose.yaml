# Never run by this project's tests. Two web processes, on the ports that deploy/nginx.conf
# expects on the host, and two workers. The settings go in .env beside this file.
name: stridelab

x-lab: &lab
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  env_file: .env
  environment:
    DATABASE_URL: postgres://stridelab:${POSTGRES_PASSWORD:?set it in .env}@postgres/stridelab
    REDIS_URL: redis://redis:6379/0
    STRIDELAB_LOG_FORMAT: json
  volumes:
    - data:/var/lib/stridelab
    - backups:/backups
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

x-web: &web
  <<: *lab
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/health")
    start_period: 60s

services:
  web-1:
    <<: *web
    ports: ["127.0.0.1:8001:8000"]
  web-2:
    <<: *web
    ports: ["127.0.0.1:8002:8000"]
  trials:
    <<: *lab
    command: [worker, --queue, trials]
  training:
    <<: *lab
    command: [worker, --queue, training]
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: stridelab
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, stridelab]
      interval: 5s
  redis:
    image: redis:7.2
    restart: unless-stopped
    # The lab keeps nothing in Redis that it cannot do without.
    command: [redis-server, --save, ""]

volumes:
  backups:
  data:
  database:
