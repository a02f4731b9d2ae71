# Unit tests for `promtool test rules`. Each series has a value a minute, and each check lists every alert that fires.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 1m

tests:
  - name: A healthy service, and one that only reads, raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_database_up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_database_writable{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_read_only{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_database_up{job="flagtag", instance="b"}', values: 1x200}
      - {series: 'flagtag_database_writable{job="flagtag", instance="b"}', values: 0x200}
      - {series: 'flagtag_read_only{job="flagtag", instance="b"}', values: 1x200}
      - {series: 'flagtag_live_workers{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_live_workers{job="flagtag", instance="b"}', values: 0x200}
      - {series: 'flagtag_replay_days_waiting{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_failed_replays{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_last_backup_age_seconds{job="flagtag", instance="a"}', values: 86400+60x200}
      - {series: 'flagtag_newest_priced_period_age_seconds{job="flagtag", instance="a"}', values: 1320x200}
      - {series: 'flagtag_recent_incomplete_periods{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_closed_days_with_held_records{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_follow_up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_follow_mismatches{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_follow_stale_rules{job="flagtag", instance="a"}', values: 0x200}
      - {series: 'flagtag_follow_faults{job="flagtag", instance="a"}', values: 0x200}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 2h, exp_samples: []}
      - {expr: *firing, eval_time: 2h11m, exp_samples: [{labels: '{alertname="FlagtagBackupOld"}', value: 1}]}

  - name: A service stops
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - {expr: *firing, eval_time: 3m, exp_samples: [{labels: '{alertname="FlagtagDown"}', value: 1}]}

  - name: Nothing is scraped
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="FlagtagDown"}', value: 1}]}

  - name: A short failover raises nothing, and a lost database raises one alert
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_database_up{job="flagtag", instance="a"}', values: 1 0 1 0x9}
      - {series: 'flagtag_database_writable{job="flagtag", instance="a"}', values: 1 0 1 0x9}
      - {series: 'flagtag_read_only{job="flagtag", instance="a"}', values: 0x12}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 3m, exp_samples: []}
      - {expr: *firing, eval_time: 4m, exp_samples: [{labels: '{alertname="FlagtagDatabaseDown"}', value: 1}]}

  - name: The synchronous standby goes
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_database_up{job="flagtag", instance="a"}', values: 1x9}
      - {series: 'flagtag_database_writable{job="flagtag", instance="a"}', values: 1 0x8}
      - {series: 'flagtag_read_only{job="flagtag", instance="a"}', values: 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="FlagtagCannotStore"}', value: 1}]}

  - name: A failover leaves no standby
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_database_standbys{job="flagtag", instance="a"}', values: 0x19 1 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 19m, exp_samples: []}
      - {expr: *firing, eval_time: 31m, exp_samples: [{labels: '{alertname="FlagtagStandbyGone"}', value: 1}]}

  - name: One request in ten fails
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_requests_total{job="flagtag", route="/v1/prices", status="200"}', values: 0+90x20}
      - {series: 'flagtag_requests_total{job="flagtag", route="/v1/periods", status="503"}', values: 0+10x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: []}
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="FlagtagServerErrors"}', value: 1}]}

  - name: One in a hundred fails, beside failing health checks
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_requests_total{job="flagtag", route="/v1/prices", status="200"}', values: 0+99x20}
      - {series: 'flagtag_requests_total{job="flagtag", route="/v1/periods", status="503"}', values: 0+1x20}
      - {series: 'flagtag_requests_total{job="flagtag", route="/readyz", status="503"}', values: 0+60x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: The last worker stops
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_live_workers{job="flagtag", instance="a"}', values: 1 0x9}
      - {series: 'flagtag_live_workers{job="flagtag", instance="b"}', values: 1 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="FlagtagNoWorker"}', value: 1}]}

  - name: A long replay goes on for 30 minutes, and then sticks
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_replay_days_waiting{job="flagtag", instance="a"}', values: 100-1x30 70x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 45m, exp_samples: []}
      - {expr: *firing, eval_time: 51m, exp_samples: [{labels: '{alertname="FlagtagReplaysStuck"}', value: 1}]}

  - name: A replay fails, and is put right
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_failed_replays{job="flagtag", instance="a"}', values: 0 1 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="FlagtagReplayFailed"}', value: 1}]}
      - {expr: *firing, eval_time: 2m, exp_samples: []}

  - name: There has never been a backup or a price
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_last_backup_age_seconds{job="flagtag", instance="a"}', values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf}
      - {series: 'flagtag_newest_priced_period_age_seconds{job="flagtag", instance="a"}', values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="FlagtagBackupOld"}', value: 1}, {labels: '{alertname="FlagtagPricesLate"}', value: 1}]}

  - name: The feed stops
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_newest_priced_period_age_seconds{job="flagtag", instance="a"}', values: 0+60x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 50m, exp_samples: []}
      - {expr: *firing, eval_time: 51m, exp_samples: [{labels: '{alertname="FlagtagPricesLate"}', value: 1}]}

  - name: A period stays incomplete, and a record stays held
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_recent_incomplete_periods{job="flagtag", instance="a"}', values: 1x60}
      - {series: 'flagtag_closed_days_with_held_records{job="flagtag", instance="a"}', values: 1x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 29m, exp_samples: []}
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="FlagtagPeriodsIncomplete"}', value: 1}]}
      - {expr: *firing, eval_time: 1h, exp_samples: [{labels: '{alertname="FlagtagPeriodsIncomplete"}', value: 1}, {labels: '{alertname="FlagtagRecordsHeld"}', value: 1}]}

  - name: The follower stops, having found a stale rule
    interval: 1m
    input_series:
      - {series: 'up{job="flagtag", instance="a"}', values: 1x200}
      - {series: 'flagtag_follow_up{job="flagtag", instance="a"}', values: 0x20}
      - {series: 'flagtag_follow_mismatches{job="flagtag", instance="a"}', values: 0x20}
      - {series: 'flagtag_follow_stale_rules{job="flagtag", instance="a"}', values: 1x20}
      - {series: 'flagtag_follow_faults{job="flagtag", instance="a"}', values: 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 14m, exp_samples: []}
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="FlagtagFollowerDown"}', value: 1}, {labels: '{alertname="FlagtagDiffersFromSemo"}', value: 1}]}
