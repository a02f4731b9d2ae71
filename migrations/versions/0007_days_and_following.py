"""When each day last changed, summaries of days, the follower's state, and views of SEMO's series."""

from alembic import op

revision = "0007"
down_revision = "0006"


def _trading_day(time: str) -> str:
    """By the rule for summer time itself, since a Postgres may have no time zone files."""
    utc = f"({time} AT TIME ZONE 'UTC')"

    def clocks_change(month: int) -> str:
        last = f"make_date(extract(year FROM {utc})::int, {month}, 31)"
        return f"{last} - extract(dow FROM {last})::int + time '01:00'"

    is_summer = f"{utc} >= {clocks_change(3)} AND {utc} < {clocks_change(10)}"
    return f"({utc} + CASE WHEN {is_summer} THEN interval '2 hours' ELSE interval '1 hour' END)::date"


def _view(name: str, report: str, minutes: int, columns: str) -> str:
    return f"""
        CREATE VIEW {name} AS
        SELECT start, start + interval '{minutes} minutes' AS "end", {_trading_day("start")} AS trading_day,
               'SEMO'::text AS source, {columns},
               (figures ->> 'net_imbalance_volume_mwh')::numeric AS net_imbalance_volume_mwh,
               (figures ->> 'published_at')::timestamptz AS published_at, number AS version,
               (SELECT recorded_at FROM commits WHERE id = p.commit_id) AS recorded_at
        FROM published_figures p
        WHERE report = '{report}'
          AND number = (SELECT max(number) FROM published_figures WHERE start = p.start AND report = p.report);
    """


def upgrade() -> None:
    op.execute(f"""
        CREATE TABLE days (trading_day date PRIMARY KEY, changed_at timestamptz NOT NULL);
        INSERT INTO days
        SELECT {_trading_day("start")}, (SELECT max(recorded_at) FROM commits) FROM (
            SELECT start FROM revisions UNION SELECT start FROM flag_sets UNION SELECT start FROM published_figures
        ) stored GROUP BY 1;
        CREATE TABLE day_summaries (
            kind text, trading_day date, changed_at timestamptz NOT NULL, body bytea NOT NULL,
            PRIMARY KEY (kind, trading_day)
        );
        ALTER TABLE day_summaries ALTER body SET STORAGE EXTERNAL;
        CREATE TABLE follower (
            id integer PRIMARY KEY, since date NOT NULL, checked_at timestamptz, error text
        );
        CREATE TABLE followed_days (
            trading_day date PRIMARY KEY,
            listed_at timestamptz NOT NULL,
            mismatch_count integer NOT NULL,
            fault_count integer NOT NULL,
            files jsonb NOT NULL,
            findings jsonb NOT NULL
        );
    """)
    figures = ("marginal_energy_action_price", "qpar_mwh", "scarcity_price", "backup_price")
    five_minute = """
        coalesce(CASE WHEN (figures ->> 'defaulted')::boolean THEN figures ->> 'backup_price' END,
                 figures ->> 'price')::numeric AS price,
        (figures ->> 'defaulted')::boolean AS defaulted,
    """ + ", ".join(f"(figures ->> '{name}')::numeric AS {name}" for name in figures)
    op.execute(_view("published_prices", "five_minute", 5, five_minute))
    op.execute(_view("published_settlement_prices", "half_hour", 30, "(figures ->> 'price')::numeric AS price"))
