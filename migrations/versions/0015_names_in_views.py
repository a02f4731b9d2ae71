"""The flag views gain the trading day, and what their units and constraints are called."""

from alembic import op

revision = "0015"
down_revision = "0014"


def _trading_day(time: str) -> str:
    """By the rule for summer time itself, since a Postgres may have no time zone files."""
    utc = f"({time} AT TIME ZONE 'UTC')"

    def clocks_change(month: int) -> str:
        last = f"make_date(extract(year FROM {utc})::int, {month}, 31)"
        return f"{last} - extract(dow FROM {last})::int + time '01:00'"

    is_summer = f"{utc} >= {clocks_change(3)} AND {utc} < {clocks_change(10)}"
    return f"({utc} + CASE WHEN {is_summer} THEN interval '2 hours' ELSE interval '1 hour' END)::date"


def _best(column: str) -> str:
    """Each fact comes from the source of highest precedence that gives it."""
    precedence = "array_position(ARRAY['built_in', 'unit_data', 'registered_units', 'own'], origin)"
    return f"(array_agg({column} ORDER BY {precedence} DESC) FILTER (WHERE {column} <> ''))[1] AS {column}"


DIRECTORY = f"""
CREATE TABLE built_in_names (
    kind text, name text, description text, fuel text, PRIMARY KEY (kind, name)
);
CREATE VIEW current_names AS
WITH entries AS (
    (SELECT DISTINCT ON (kind, name, origin) kind, name, origin, description, fuel, owner
     FROM directory_entries JOIN commits ON id = commit_id ORDER BY kind, name, origin, recorded_at DESC)
    UNION ALL SELECT kind, name, 'built_in', description, fuel, NULL FROM built_in_names
), merged AS (
    SELECT kind, name, {_best("description")}, {_best("fuel")}, {_best("owner")} FROM entries GROUP BY 1, 2
)
SELECT kind, name,
       coalesce(description, CASE kind
           WHEN 'unit' THEN coalesce(fuel || ' ', '') || 'unit of ' || owner
           ELSE (SELECT min(p.description) FROM built_in_names p
                 WHERE p.kind = 'prefix' AND starts_with(names.name, p.name))
       END) AS description,
       fuel
FROM names LEFT JOIN merged USING (kind, name);
"""


def _named(kind: str, name: str) -> str:
    """Grouped, so that Postgres knows each name to be there once, and skips the join for a query that needs none."""
    named = f"SELECT name, min(description) AS description FROM current_names WHERE kind = '{kind}' GROUP BY name"
    return f"LEFT JOIN ({named}) {kind}_names ON {kind}_names.name = {name}"


FLAG_VIEWS = f"""
CREATE INDEX flag_sets_trading_day_idx ON flag_sets (({_trading_day("start")}));

CREATE OR REPLACE VIEW current_flags AS
SELECT s.start, s.source, u.unit,
       CASE WHEN c.code & 8 = 0 THEN 1 - (c.code & 1) END AS so_flag,
       CASE WHEN c.code & 16 = 0 THEN 1 - (c.code >> 1 & 1) END AS non_marginal_flag,
       CASE WHEN c.code & 32 = 0 THEN 1 - (c.code >> 2 & 1) END AS system_service_flag,
       {_trading_day("s.start")} AS trading_day, unit_names.description AS unit_name
FROM current_flag_sets s
CROSS JOIN unnest(s.units) WITH ORDINALITY AS u (unit, position)
CROSS JOIN LATERAL (SELECT get_byte(s.flag_codes, u.position::integer - 1) AS code) c
{_named("unit", "u.unit")};

CREATE OR REPLACE VIEW current_flag_causes AS
SELECT s.start, s.source, b.unit, b.constraint_id, {_trading_day("s.start")} AS trading_day,
       unit_names.description AS unit_name, constraint_names.description AS constraint_name
FROM current_flag_sets s CROSS JOIN unnest(s.bound_units, s.bound_by) AS b (unit, constraint_id)
{_named("unit", "b.unit")} {_named("constraint", "b.constraint_id")};

CREATE OR REPLACE VIEW current_constraints AS
SELECT s.start, s.source, c.constraint_id,
       CASE c.letter WHEN 'b' THEN 'binding' WHEN 'x' THEN 'breached' WHEN 'i' THEN 'inactive'
                     ELSE 'slack' END AS state,
       {_trading_day("s.start")} AS trading_day, constraint_names.description AS constraint_name
FROM current_flag_sets s
CROSS JOIN unnest(s.constraints, string_to_array(s.constraint_states, NULL)) AS c (constraint_id, letter)
{_named("constraint", "c.constraint_id")};
"""


def upgrade() -> None:
    op.execute(DIRECTORY + FLAG_VIEWS)
