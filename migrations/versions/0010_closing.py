"""Closed trading days and the records held on them, append only; and the preview that a replay publishes."""

from alembic import op

revision = "0010"
down_revision = "0009"

TABLES = """
CREATE TABLE closures (
    trading_day date PRIMARY KEY,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE holds (
    start timestamptz,
    part text,
    number integer,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
    trading_day date NOT NULL,
    fingerprint text,
    run_id bigint,
    PRIMARY KEY (start, part, number)
);
ALTER TABLE replays ADD engine_version text, ADD preview_id bigint REFERENCES replays;
"""

# Replacing a view keeps what was granted on it.
VIEWS = """
CREATE OR REPLACE VIEW current_prices AS
SELECT r.start, r.start + interval '5 minutes' AS "end", r.trading_day, r.status, r.price, r.price_source,
       r.net_imbalance_volume_mwh, r.marginal_energy_action_price, r.initial_price, r.scarcity_price,
       r.marginal_unit, r.invented, r.revision,
       (SELECT recorded_at FROM commits WHERE id = r.commit_id) AS recorded_at,
       (r.rules ->> 'backup_per_period')::boolean AS backup_per_period,
       r.trading_day IN (SELECT trading_day FROM closures) AS closed
FROM revisions r
WHERE r.revision = (SELECT max(revision) FROM revisions WHERE start = r.start);

CREATE OR REPLACE VIEW current_settlement_prices AS
SELECT start, start + interval '30 minutes' AS "end", trading_day,
       CASE WHEN priced < 6 THEN 'incomplete'
            WHEN whole_backup IS NOT NULL OR defaulted = 6 THEN 'defaulted'
            ELSE 'priced' END AS status,
       CASE WHEN priced = 6 THEN round(coalesce(whole_backup, mean_price), 2) END AS price,
       CASE WHEN priced = 6 THEN round(mean_volume, 3) END AS net_imbalance_volume_mwh,
       defaulted AS defaulted_periods,
       trading_day IN (SELECT trading_day FROM closures) AS closed
FROM (
    SELECT date_bin('30 minutes', start, timestamptz '2000-01-01 00:00Z') AS start, trading_day,
           count(price) AS priced, avg(price) AS mean_price, avg(net_imbalance_volume_mwh) AS mean_volume,
           count(*) FILTER (WHERE status = 'defaulted') AS defaulted,
           avg(price) FILTER (WHERE status = 'defaulted' AND NOT backup_per_period) AS whole_backup
    FROM current_prices
    GROUP BY 1, 2
) half_hours;
"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(TABLES + VIEWS)
    for table in ("closures", "holds"):
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
