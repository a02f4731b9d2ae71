# Prometheus alert rules for flagtag, for a scrape job named flagtag. See docs/monitoring.md.
# Every service reports the same figures about the store, so those alerts are one for each job.
groups:
  - name: flagtag-service
    rules:
      - alert: FlagtagDown
        expr: up{job="flagtag"} == 0 or absent(up{job="flagtag"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A flagtag service does not answer, or none is being scraped.
      - alert: FlagtagDatabaseDown
        expr: flagtag_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A flagtag service cannot read its database. Its log has the cause.
      - alert: FlagtagCannotStore
        expr: flagtag_database_writable == 0 and flagtag_database_up == 1 and flagtag_read_only == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A flagtag service can read, and cannot store anything. Its /readyz has the cause.
      - alert: FlagtagStandbyGone
        expr: max by (job) (flagtag_database_standbys) == 0 and max by (job) (max_over_time(flagtag_database_standbys[7d])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The database had a standby in the last week, and now has none to fail over to.
      - alert: FlagtagServerErrors
        expr: >-
          sum by (job) (rate(flagtag_requests_total{route=~"/v1/.*", status=~"5.."}[5m]))
          / sum by (job) (rate(flagtag_requests_total{route=~"/v1/.*"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 5% of API requests are failing.
      - alert: FlagtagNoWorker
        expr: max by (job) (flagtag_live_workers) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No worker is running, so replays stay queued.
      - alert: FlagtagReplaysStuck
        expr: max by (job) (flagtag_replay_days_waiting > 0 and changes(flagtag_replay_days_waiting[15m]) == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Replay days are waiting, and their number has not moved for 20 minutes.
      - alert: FlagtagReplayFailed
        expr: max by (job) (flagtag_failed_replays) > 0
        labels: {severity: warning}
        annotations:
          summary: A replay failed, and no later one has put it right. The calendar page lists it.
      - alert: FlagtagBackupOld
        expr: min by (job) (flagtag_last_backup_age_seconds) > 26 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No backup has been taken for 26 hours.

  # For a service that is sent every period. Take this group out of one that holds only history.
  - name: flagtag-prices
    rules:
      - alert: FlagtagPricesLate
        expr: flagtag_newest_priced_period_age_seconds > 45 * 60
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The newest price is over 45 minutes old. A feed has stopped, or this service's standby is behind.
      - alert: FlagtagPeriodsIncomplete
        expr: max by (job) (flagtag_recent_incomplete_periods) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Periods of the last 24 hours have no price. Their day's page says what each lacks.
      - alert: FlagtagRecordsHeld
        expr: max by (job) (flagtag_closed_days_with_held_records) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Records for a closed day are waiting to be published or withdrawn.

  # These are silent until the database has been followed.
  - name: flagtag-following
    rules:
      - alert: FlagtagFollowerDown
        expr: max by (job) (flagtag_follow_up) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No follower is running, or SEMO's report service does not answer.
      - alert: FlagtagDiffersFromSemo
        expr: max by (job) (flagtag_follow_mismatches + flagtag_follow_stale_rules + flagtag_follow_faults) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Following found a mismatch, a stale rule or a file that it could not take. The import page lists them.
