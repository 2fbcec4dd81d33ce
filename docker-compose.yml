# The whole stack on one machine. Every port is on loopback, which is why it may run without keys.
services:
  autobid:
    build: .
    environment:
      AUTOBID_REDIS_URL: redis://redis:6379
      AUTOBID_WORKERS: "2"
      AUTOBID_ALLOW_NO_KEYS: "true"
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      redis: {condition: service_healthy}
    stop_grace_period: 15s
    restart: unless-stopped

  redis:
    image: redis:7.4.6-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep PONG"]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.3.1
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.11
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/campaigns.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

  demo:
    profiles: [demo]
    build: .
    command: [demo, --url, "http://autobid:8000"]
    healthcheck: {disable: true}
    depends_on:
      autobid: {condition: service_healthy}

  locust:
    profiles: [locust]
    image: locustio/locust:2.48.0
    command: [--locustfile, /load_tests/locustfile.py, --host, "http://autobid:8000", --stop-timeout, "10"]
    volumes: ["./load_tests:/load_tests:ro"]
    ports: ["127.0.0.1:8089:8089"]
    depends_on:
      autobid: {condition: service_healthy}

volumes:
  redis:
  prometheus:
