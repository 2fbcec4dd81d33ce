global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: autobid
    # With keys set, add:  authorization: {credentials_file: PATH_TO_THE_ADMIN_KEY}
    static_configs:
      - targets: ["autobid:8000"]
