rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
# Each test has a series that must fire, and one that must not.
tests:
  - interval: 1m
    input_series:
      - {series: 'autobid_funnel_losses_total{campaign="rejected",code="202",instance="a"}', values: "0+15x20"}
      - {series: 'autobid_funnel_losses_total{campaign="rejected",code="3",instance="a"}', values: "0+15x20"}
      - {series: 'autobid_funnel_losses_total{campaign="outbid",code="100"}', values: "0+25x20"}
      - {series: 'autobid_funnel_losses_total{campaign="outbid",code="102"}', values: "0+25x20"}
      - {series: 'autobid_funnel_losses_total{campaign="outbid",code="103"}', values: "0+25x20"}
      - {series: 'autobid_funnel_losses_total{campaign="outbid",code="unknown"}', values: "0+25x20"}
      - {series: 'autobid_funnel_losses_total{campaign="seldom",code="202",instance="a"}', values: "0+15x20"}
      - {series: 'autobid_funnel_losses_total{campaign="seldom",code="202",instance="b"}', values: "0+15x20"}
      - {series: 'autobid_funnel_losses_total{campaign="tiny",code="202"}', values: "0+1x20"}
      - {series: 'autobid_bids_total{campaign="rejected"}', values: "0+100x20"}
      - {series: 'autobid_bids_total{campaign="outbid"}', values: "0+100x20"}
      - {series: 'autobid_bids_total{campaign="seldom"}', values: "0+100x20"}
      - {series: 'autobid_bids_total{campaign="tiny"}', values: "0+1x20"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="AutobidBidsRejected",campaign="rejected"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'autobid_unbooked_bills_total{campaign="forgot"}', values: "0x5 1x15"}
      - {series: 'autobid_unbooked_bills_total{campaign="long-ago"}', values: "3x20"}
      - {series: 'autobid_odd_bills_total{campaign="yen"}', values: "0+9x20"}
      - {series: 'autobid_wins_total{campaign="yen"}', values: "0+10x20"}
      - {series: 'autobid_odd_bills_total{campaign="rare"}', values: "0+1x20"}
      - {series: 'autobid_wins_total{campaign="rare"}', values: "0+100x20"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="AutobidUnbookedBills",campaign="forgot"}', value: 1}
          - {labels: '{alertname="AutobidOddBills",campaign="yen"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'autobid_roi_slack{campaign="under",instance="a"}', values: "-1x20"}
      - {series: 'autobid_roi_slack{campaign="under",instance="b"}', values: "-1x20"}
      - {series: 'autobid_roi_slack{campaign="even",instance="a"}', values: "0x20"}
      - {series: 'autobid_budget{campaign="low"}', values: "100x20"}
      - {series: 'autobid_spend_total{campaign="low"}', values: "96x20"}
      - {series: 'autobid_budget{campaign="fine"}', values: "100x20"}
      - {series: 'autobid_spend_total{campaign="fine"}', values: "94x20"}
      - {series: 'autobid_budget{campaign="refunded"}', values: "100x20"}
      - {series: 'autobid_spend_total{campaign="refunded"}', values: "99x20"}
      - {series: 'autobid_adjusted_spend{campaign="refunded"}', values: "-20x20"}
      - {series: 'autobid_budget{campaign="billed"}', values: "100x20"}
      - {series: 'autobid_spend_total{campaign="billed"}', values: "80x20"}
      - {series: 'autobid_adjusted_spend{campaign="billed"}', values: "16x20"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="AutobidRoiUnderTarget",campaign="under"}', value: 1}
          - {labels: '{alertname="AutobidBudgetNearlyGone",campaign="low"}', value: 1}
          - {labels: '{alertname="AutobidBudgetNearlyGone",campaign="billed"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'autobid_expected_wins_total{campaign="silent"}', values: "0+5x20"}
      - {series: 'autobid_reports_total{campaign="silent"}', values: "7x20"}
      - {series: 'autobid_timeouts_total{campaign="gave-up"}', values: "0+500x20"}
      - {series: 'autobid_reports_total{campaign="gave-up"}', values: "7x20"}
      - {series: 'autobid_expected_wins_total{campaign="heard"}', values: "0+5x20"}
      - {series: 'autobid_timeouts_total{campaign="heard"}', values: "0+500x20"}
      - {series: 'autobid_reports_total{campaign="heard"}', values: "0+5x20"}
      - {series: 'autobid_expected_wins_total{campaign="idle"}', values: "9x20"}
      - {series: 'autobid_reports_total{campaign="idle"}', values: "7x20"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="AutobidFeedbackStopped",campaign="silent"}', value: 1}
          - {labels: '{alertname="AutobidFeedbackStopped",campaign="gave-up"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'autobid_store_up{instance="cut-off"}', values: "0x10"}
      - {series: 'autobid_store_up{instance="blip"}', values: "1 1 1 1 1 0 1"}
      - {series: 'autobid_store_shards_down{instance="cut-off"}', values: "3x10"}
      - {series: 'autobid_store_shards_down{instance="blip"}', values: "0 0 0 0 1 0 0"}
      - {series: 'autobid_store_shards_down{instance="limping"}', values: "1x10"}
      - {series: 'autobid_store_up{instance="limping"}', values: "1x10"}
      - {series: 'up{job="autobid",instance="gone"}', values: "0x10"}
      - {series: 'up{job="autobid",instance="blip"}', values: "1x10"}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="AutobidStoreDown",instance="cut-off"}', value: 1}
          - {labels: '{alertname="AutobidShardDown",instance="limping"}', value: 1}
          - {labels: '{alertname="AutobidDown",instance="gone"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'autobid_request_duration_seconds_bucket{route="/bid",le="0.05"}', values: "0+100x10 1090+90x20"}
      - {series: 'autobid_request_duration_seconds_bucket{route="/bid",le="0.1"}', values: "0+100x31"}
      - {series: 'autobid_request_duration_seconds_bucket{route="/bid",le="+Inf"}', values: "0+100x31"}
    alert_rule_test:
      - {alertname: AutobidSlowBids, eval_time: 10m, exp_alerts: []}
      - alertname: AutobidSlowBids
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "More than 1% of bids take over 50 ms."}

  - interval: 1m
    input_series:
      - {series: 'autobid_request_duration_seconds_bucket{route="/choose",le="0.05"}', values: "0+100x10 1090+90x20"}
      - {series: 'autobid_request_duration_seconds_bucket{route="/choose",le="0.1"}', values: "0+100x31"}
      - {series: 'autobid_request_duration_seconds_bucket{route="/choose",le="+Inf"}', values: "0+100x31"}
    alert_rule_test:
      - {alertname: AutobidSlowBids, eval_time: 10m, exp_alerts: []}
      - alertname: AutobidSlowBids
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "More than 1% of bids take over 50 ms."}

  - interval: 1m
    input_series:
      - {series: 'autobid_conversion_silence_seconds{campaign="broken"}', values: "100000x70"}
      - {series: 'autobid_conversions_awaited{campaign="broken"}', values: "40x70"}
      - {series: 'autobid_conversions_total{campaign="broken"}', values: "500x70"}
      - {series: 'autobid_conversion_silence_seconds{campaign="daily"}', values: "86000x70"}
      - {series: 'autobid_conversions_awaited{campaign="daily"}', values: "400x70"}
      - {series: 'autobid_conversions_total{campaign="daily"}', values: "500x70"}
      - {series: 'autobid_conversion_silence_seconds{campaign="rare"}', values: "400000x70"}
      - {series: 'autobid_conversions_awaited{campaign="rare"}', values: "2x70"}
      - {series: 'autobid_conversions_total{campaign="rare"}', values: "9x70"}
      - {series: 'autobid_conversion_silence_seconds{campaign="never"}', values: "300000x70"}
      - {series: 'autobid_conversions_awaited{campaign="never"}', values: "0x70"}
      - {series: 'autobid_conversions_total{campaign="never"}', values: "0x70"}
      - {series: 'autobid_conversion_silence_seconds{campaign="young"}', values: "100000x70"}
      - {series: 'autobid_conversions_awaited{campaign="young"}', values: "0x70"}
      - {series: 'autobid_conversions_total{campaign="young"}', values: "0x70"}
      - {series: 'autobid_value_factor{campaign="low"}', values: "0.25x70"}
      - {series: 'autobid_value_factor_min{campaign="low"}', values: "0.25x70"}
      - {series: 'autobid_value_factor_max{campaign="low"}', values: "4x70"}
      - {series: 'autobid_conversions_total{campaign="low"}', values: "9x70"}
      - {series: 'autobid_value_factor{campaign="high"}', values: "4x70"}
      - {series: 'autobid_value_factor_min{campaign="high"}', values: "0.25x70"}
      - {series: 'autobid_value_factor_max{campaign="high"}', values: "4x70"}
      - {series: 'autobid_conversions_total{campaign="high"}', values: "9x70"}
      - {series: 'autobid_value_factor{campaign="free"}', values: "0.3x70"}
      - {series: 'autobid_value_factor_min{campaign="free"}', values: "0.25x70"}
      - {series: 'autobid_value_factor_max{campaign="free"}', values: "4x70"}
      - {series: 'autobid_conversions_total{campaign="free"}', values: "9x70"}
      - {series: 'autobid_value_factor{campaign="fixed"}', values: "1x70"}
      - {series: 'autobid_value_factor_min{campaign="fixed"}', values: "1x70"}
      - {series: 'autobid_value_factor_max{campaign="fixed"}', values: "1x70"}
      - {series: 'autobid_conversions_total{campaign="fixed"}', values: "9x70"}
      - {series: 'autobid_value_factor{campaign="new"}', values: "1x70"}
      - {series: 'autobid_value_factor_min{campaign="new"}', values: "0.25x70"}
      - {series: 'autobid_value_factor_max{campaign="new"}', values: "1x70"}
      - {series: 'autobid_conversions_total{campaign="new"}', values: "0x70"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="AutobidConversionsStopped",campaign="broken"}', value: 1}
          - {labels: '{alertname="AutobidConversionsStopped",campaign="never"}', value: 1}
          - {labels: '{alertname="AutobidValueFactorAtBound",campaign="low"}', value: 1}
          - {labels: '{alertname="AutobidValueFactorAtBound",campaign="high"}', value: 1}

  - name: campaigns that are behind their plan
    interval: 1m
    input_series:
      - {series: 'autobid_spend_today{campaign="behind"}', values: "10x70"}
      - {series: 'autobid_planned_today{campaign="behind"}', values: "40x70"}
      - {series: 'autobid_daily_budget{campaign="behind"}', values: "100x70"}
      - {series: 'autobid_spend_today{campaign="flight"}', values: "10x70"}
      - {series: 'autobid_planned_today{campaign="flight"}', values: "40x70"}
      - {series: 'autobid_spend_today{campaign="near"}', values: "30x70"}
      - {series: 'autobid_planned_today{campaign="near"}', values: "40x70"}
      - {series: 'autobid_spend_today{campaign="early"}', values: "0x70"}
      - {series: 'autobid_planned_today{campaign="early"}', values: "4x70"}
      - {series: 'autobid_daily_budget{campaign="early"}', values: "100x70"}
    promql_expr_test:
      - expr: count by (alertname, campaign) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="AutobidBehindPlan",campaign="behind"}', value: 1}
          - {labels: '{alertname="AutobidBehindPlan",campaign="flight"}', value: 1}
