apiVersion: 1
providers:
  - name: autobid
    type: file
    options:
      path: /etc/grafana/dashboards
