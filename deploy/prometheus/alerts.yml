groups:
  - name: autobid
    rules:
      - alert: AutobidRoiUnderTarget
        expr: max by (campaign) (autobid_roi_slack) < 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} is under its ROI target: look for late wins, adjustments or an unguarded policy."

      - alert: AutobidBudgetNearlyGone
        expr: >
          max by (campaign) (autobid_budget - (autobid_spend_total + autobid_adjusted_spend or autobid_spend_total))
          < 0.05 * max by (campaign) (autobid_budget)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} has under 5% of its lifetime budget left."

      - alert: AutobidBehindPlan
        # The first tenth of a daily budget is too little to judge by.
        expr: >
          max by (campaign) (autobid_spend_today) < 0.5 * max by (campaign) (autobid_planned_today)
          unless max by (campaign) (autobid_planned_today) < 0.1 * max by (campaign) (autobid_daily_budget)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} has spent under half of today's plan: its `binding` says what holds it back."

      - alert: AutobidUnbookedBills
        expr: max by (campaign) (increase(autobid_unbooked_bills_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} was billed for auctions that it had forgotten, so its spend is too low: book them with `autobid campaign adjust`."

      - alert: AutobidOddBills
        expr: >
          max by (campaign) (increase(autobid_odd_bills_total[1h]))
          > 0.1 * max by (campaign) (increase(autobid_wins_total[1h]))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} is charged far under its bids: the unit or currency may be wrong."

      - alert: AutobidBidsRejected
        # Codes 100 to 103 are auctions lost fairly: to a floor, a higher bid or a deal.
        expr: >
          sum by (campaign) (max by (campaign, code) (
            increase(autobid_funnel_losses_total{code!~"10[0-3]|unknown"}[10m])))
          > 10 + 0.2 * max by (campaign) (increase(autobid_bids_total[10m]))
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "An exchange rejects the bids of {{ $labels.campaign }}: its losses by code say why."

      - alert: AutobidFeedbackStopped
        # A caller who reports only wins is rightly silent while few are expected.
        expr: >
          max by (campaign) (increase(autobid_expected_wins_total[10m])) > 10
          and max by (campaign) (increase(autobid_reports_total[10m])) == 0
          or max by (campaign) (increase(autobid_timeouts_total[10m])) > 1000
          and max by (campaign) (increase(autobid_reports_total[10m])) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} bids but hears no outcomes, so its spend may be going unbooked."

      - alert: AutobidConversionsStopped
        # Over a day, as many shops send their orders once a day.
        expr: >
          max by (campaign) (autobid_conversion_silence_seconds) > 26 * 3600
          and max by (campaign) (autobid_conversions_awaited) > 10
          or max by (campaign) (autobid_conversion_silence_seconds) > 72 * 3600
          and max by (campaign) (autobid_conversions_total) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} has won auctions but hears of no conversions: check the tag or the export."

      - alert: AutobidValueFactorAtBound
        # Equal bounds fix the factor on purpose.
        expr: >
          max by (campaign) (
            (autobid_value_factor < 1.001 * autobid_value_factor_min
              or autobid_value_factor > 0.999 * autobid_value_factor_max)
            and autobid_value_factor_min < autobid_value_factor_max
            and autobid_conversions_total > 0)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The value factor of {{ $labels.campaign }} is held at {{ $value }}, so its real ROI may miss the target."

      - alert: AutobidStoreDown
        expr: autobid_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to the store, and answers 503."

      - alert: AutobidShardDown
        expr: autobid_store_shards_down > 0 and autobid_store_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to {{ $value }} of the shards, whose campaigns get 503."

      - alert: AutobidDown
        expr: up{job="autobid"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: AutobidSlowBids
        expr: >
          histogram_quantile(0.99, sum by (le) (
            rate(autobid_request_duration_seconds_bucket{route=~"/bid|/choose|/openrtb/.*"}[5m]))) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of bids take over 50 ms."
