apiVersion: 1
providers:
  - name: ipctx
    type: file
    options:
      path: /etc/grafana/dashboards
