"""The view of SEMO's half hours says which report each is from. Those that are stored are from BM-026.

Like every migration, this one also gives the views the directory's new descriptions.
"""

from alembic import op

revision = "0018"
down_revision = "0017"

_UTC = "(start AT TIME ZONE 'UTC')"


def _clocks_change(month: int) -> str:
    last = f"make_date(extract(year FROM {_UTC})::int, {month}, 31)"
    return f"{last} - extract(dow FROM {last})::int + time '01:00'"


def upgrade() -> None:
    is_summer = f"{_UTC} >= {_clocks_change(3)} AND {_UTC} < {_clocks_change(10)}"
    op.execute(f"""
        CREATE OR REPLACE VIEW published_settlement_prices AS
        SELECT start, start + interval '30 minutes' AS "end",
               ({_UTC} + CASE WHEN {is_summer} THEN interval '2 hours' ELSE interval '1 hour' END)::date AS trading_day,
               'SEMO'::text AS source, (figures ->> 'price')::numeric AS price,
               (figures ->> 'net_imbalance_volume_mwh')::numeric AS net_imbalance_volume_mwh,
               (figures ->> 'published_at')::timestamptz AS published_at, number AS version,
               (SELECT recorded_at FROM commits WHERE id = p.commit_id) AS recorded_at,
               coalesce(figures ->> 'report', 'BM-026') AS report
        FROM published_figures p
        WHERE report = 'half_hour'
          AND number = (SELECT max(number) FROM published_figures WHERE start = p.start AND report = p.report)
    """)
