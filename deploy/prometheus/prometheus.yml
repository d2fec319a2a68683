global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard expect this job name, and one target for each replica.
  - job_name: ipctx
    authorization:
      credentials_file: /run/secrets/ipctx_api_token
    static_configs:
      - targets: ["ipctx:8080"]
