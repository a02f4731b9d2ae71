"""Inputs, flags and prices, append only, and the views that reporting tools read."""

from alembic import op

revision = "0001"
down_revision = None

TABLES = """
CREATE SEQUENCE commit_ids;

CREATE TABLE commits (
    id bigint PRIMARY KEY,
    recorded_at timestamptz NOT NULL UNIQUE,
    sender text NOT NULL,
    reason text
);

CREATE TABLE parts (
    start timestamptz,
    number integer,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
    kind text NOT NULL,
    origin text NOT NULL,
    invented boolean NOT NULL,
    run_at timestamptz,
    body bytea NOT NULL,
    PRIMARY KEY (start, number)
);

CREATE TABLE flag_sets (
    start timestamptz,
    number integer,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
    source text NOT NULL,
    digest bytea NOT NULL,
    flag_codes bytea NOT NULL,
    constraint_states text NOT NULL,
    units text[] NOT NULL,
    constraints text[] NOT NULL,
    bound_units text[] NOT NULL,
    bound_by text[] NOT NULL,
    details bytea NOT NULL,
    PRIMARY KEY (start, number)
) WITH (toast_tuple_target = 4000);

CREATE TABLE revisions (
    start timestamptz,
    revision integer,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
    trading_day date NOT NULL,
    schedule_part integer,
    acceptances_part integer,
    system_part integer,
    flag_set integer,
    engine_version text NOT NULL,
    rules jsonb NOT NULL,
    rules_at timestamptz,
    overrides jsonb NOT NULL,
    invented boolean NOT NULL,
    status text NOT NULL,
    missing text[] NOT NULL,
    price numeric,
    price_source text,
    net_imbalance_volume_mwh numeric,
    marginal_energy_action_price numeric,
    residual_tagged_mwh numeric,
    initial_price numeric,
    scarcity_price numeric,
    marginal_unit text,
    price_setting_units text[] NOT NULL,
    details bytea NOT NULL,
    PRIMARY KEY (start, revision),
    FOREIGN KEY (start, schedule_part) REFERENCES parts,
    FOREIGN KEY (start, acceptances_part) REFERENCES parts,
    FOREIGN KEY (start, system_part) REFERENCES parts,
    FOREIGN KEY (start, flag_set) REFERENCES flag_sets,
    CONSTRAINT only_incomplete_has_no_price CHECK ((status = 'incomplete') = (price IS NULL))
) WITH (toast_tuple_target = 4000);
CREATE INDEX revisions_commit_id_start_revision_idx ON revisions (commit_id, start, revision);
CREATE INDEX revisions_trading_day_idx ON revisions (trading_day);
CREATE INDEX revisions_incomplete_idx ON revisions (start, revision) WHERE status = 'incomplete';

CREATE TABLE names (
    kind text,
    name text,
    commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
    PRIMARY KEY (kind, name)
);

-- These arrive compressed, so Postgres need not try again.
ALTER TABLE parts ALTER body SET STORAGE EXTERNAL;
ALTER TABLE flag_sets ALTER details SET STORAGE EXTERNAL;
ALTER TABLE revisions ALTER details SET STORAGE EXTERNAL;

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append only';
END $$;
"""

VIEWS = """
CREATE VIEW current_prices AS
SELECT r.start, r.start + interval '5 minutes' AS "end", r.trading_day, r.status, r.price, r.price_source,
       r.net_imbalance_volume_mwh, r.marginal_energy_action_price, r.initial_price, r.scarcity_price,
       r.marginal_unit, r.invented, r.revision,
       (SELECT recorded_at FROM commits WHERE id = r.commit_id) AS recorded_at,
       (r.rules ->> 'backup_per_period')::boolean AS backup_per_period
FROM revisions r
WHERE r.revision = (SELECT max(revision) FROM revisions WHERE start = r.start);

CREATE VIEW current_settlement_prices AS
SELECT start, start + interval '30 minutes' AS "end", trading_day,
       CASE WHEN priced < 6 THEN 'incomplete'
            WHEN whole_backup IS NOT NULL OR defaulted = 6 THEN 'defaulted'
            ELSE 'priced' END AS status,
       CASE WHEN priced = 6 THEN round(coalesce(whole_backup, mean_price), 2) END AS price,
       CASE WHEN priced = 6 THEN round(mean_volume, 3) END AS net_imbalance_volume_mwh,
       defaulted AS defaulted_periods
FROM (
    SELECT date_bin('30 minutes', start, timestamptz '2000-01-01 00:00Z') AS start, trading_day,
           count(price) AS priced, avg(price) AS mean_price, avg(net_imbalance_volume_mwh) AS mean_volume,
           count(*) FILTER (WHERE status = 'defaulted') AS defaulted,
           avg(price) FILTER (WHERE status = 'defaulted' AND NOT backup_per_period) AS whole_backup
    FROM current_prices
    GROUP BY 1, 2
) half_hours;

CREATE VIEW current_flag_sets AS
SELECT * FROM flag_sets s
WHERE number = (SELECT max(number) FROM flag_sets WHERE start = s.start AND source = s.source);

CREATE VIEW current_flags AS
SELECT s.start, s.source, u.unit,
       CASE WHEN c.code & 8 = 0 THEN 1 - (c.code & 1) END AS so_flag,
       CASE WHEN c.code & 16 = 0 THEN 1 - (c.code >> 1 & 1) END AS non_marginal_flag,
       CASE WHEN c.code & 32 = 0 THEN 1 - (c.code >> 2 & 1) END AS system_service_flag
FROM current_flag_sets s,
     unnest(s.units) WITH ORDINALITY AS u (unit, position),
     LATERAL (SELECT get_byte(s.flag_codes, u.position::integer - 1) AS code) c;

CREATE VIEW current_flag_causes AS
SELECT s.start, s.source, b.unit, b.constraint_id
FROM current_flag_sets s, unnest(s.bound_units, s.bound_by) AS b (unit, constraint_id);

CREATE VIEW current_constraints AS
SELECT s.start, s.source, c.constraint_id,
       CASE c.letter WHEN 'b' THEN 'binding' WHEN 'x' THEN 'breached' ELSE 'slack' END AS state
FROM current_flag_sets s,
     unnest(s.constraints, string_to_array(s.constraint_states, NULL)) AS c (constraint_id, letter);
"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(TABLES + VIEWS)
    for table in ("commits", "parts", "flag_sets", "revisions", "names"):
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
