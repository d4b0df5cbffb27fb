# A scheduler and workers on one machine, under mutual TLS. See docs/deployment.md.
x-dnopt: &dnopt
  image: dnopt:local
  user: "${DNOPT_USER:?set it to UID:GID of the owner of the data and the certificates}"
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - "${DNOPT_DATA:?set it to the absolute path of the folder with study.toml}:/data"
    - "${DNOPT_TLS:?set it to the absolute path of the folder from make-certificates.sh}:/tls:ro"
    - /tmp

services:
  dnopt-scheduler:
    <<: *dnopt
    build:
      context: ..
      dockerfile: deploy/Containerfile
    # 0.0.0.0 is the container's own network, where a published port arrives.
    command: >-
      dask scheduler --protocol tls --host 0.0.0.0 --port 8786 --dashboard-address 0.0.0.0:8787
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    # Keep 127.0.0.1: the dashboard has no password, and Docker's published ports pass by many host firewalls.
    ports:
      - "127.0.0.1:8786:8786"
      - "127.0.0.1:8787:8787"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
      interval: 10s
      start_period: 30s
    restart: unless-stopped

  worker:
    <<: *dnopt
    # A worker serves HTTP even with --no-dashboard, by default on every interface.
    command: >-
      dask worker tls://dnopt-scheduler:8786 --nthreads 1 --memory-limit 4GiB
      --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    depends_on:
      dnopt-scheduler: { condition: service_healthy }
    deploy:
      replicas: ${DNOPT_WORKERS:-2}
    restart: unless-stopped

  run:
    <<: *dnopt
    profiles: [run]  # not started by `up`
    command: dnopt run /data/study.toml --out /data/results --dated --cluster containers
    environment:
      DNOPT_CLUSTERS: /etc/dnopt/clusters.toml
    depends_on:
      dnopt-scheduler: { condition: service_healthy }
