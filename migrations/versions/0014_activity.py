"""A commit says what kind of act it was, and which trading days it touched; and ids are never given out twice.

Stored commits get both from their own rows. Stored replays, cancellations and keys each get a commit that changes no
history, so no `as_of` moves. Who cancelled a replay, or made or revoked a key, was not recorded, and is null.
"""

from alembic import op

revision = "0014"
down_revision = "0013"

COLUMNS = """
ALTER TABLE commits ALTER sender DROP NOT NULL,
    ADD action text NOT NULL DEFAULT 'write',
    ADD trading_days date[] NOT NULL DEFAULT '{}',
    ADD details text[] NOT NULL DEFAULT '{}',
    ADD changes_history boolean NOT NULL DEFAULT true,
    ADD rulebook jsonb;
ALTER TABLE replays ADD idempotency_key text, ADD request_digest bytea,
    ADD CONSTRAINT replays_sender_idempotency_key_key UNIQUE (sender, idempotency_key);
"""

INDEXES_AND_VIEW = """
CREATE INDEX commits_of_history_idx ON commits (recorded_at) WHERE changes_history;
CREATE INDEX commits_of_rulebooks_idx ON commits (recorded_at) WHERE rulebook IS NOT NULL;
CREATE INDEX commits_trading_days_idx ON commits USING gin (trading_days);
CREATE INDEX revisions_overridden_idx ON revisions (trading_day) WHERE overrides <> '{}' OR rules_at IS NOT NULL;
CREATE VIEW activity AS
SELECT recorded_at, sender, action, reason,
       trading_days[1] AS first_day, trading_days[cardinality(trading_days)] AS last_day, details
FROM commits;
"""

# Milliseconds since 1970 are past every id that a lost history can have given out. `id_timeline` holds the Postgres
# timeline on which ids were last given: a promoted standby is on a new one, and a restore sets it to 0.
# The function runs as its owner, because a role that may only use a sequence cannot set it.
IDS = """
CREATE SEQUENCE id_timeline MINVALUE 0 START 0;
CREATE FUNCTION skip_lost_ids() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = {schema}, pg_temp AS $$
DECLARE
    timeline bigint := 1;
BEGIN
    BEGIN
        timeline := ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint;
    EXCEPTION WHEN feature_not_supported OR object_not_in_prerequisite_state OR insufficient_privilege THEN
        NULL;  -- This server does not tell its timeline, so only a restore is noticed.
    END;
    IF (SELECT last_value FROM id_timeline) <> timeline THEN
        PERFORM pg_advisory_xact_lock(x'464C000A'::int, 0);
        PERFORM setval(name, greatest(nextval(name), (extract(epoch FROM clock_timestamp()) * 1000)::bigint))
        FROM unnest(ARRAY['replays_id_seq', 'run_ids', 'standing_ids']::regclass[]) name
        WHERE (SELECT last_value FROM id_timeline) <> timeline AND (SELECT is_called FROM id_timeline);
        PERFORM setval('id_timeline', timeline);
    END IF;
END $$;
SELECT skip_lost_ids();  -- The first call only notes the timeline.
"""


def _trading_day(time: str) -> str:
    """By the rule for summer time itself, since a Postgres may have no time zone files."""
    utc = f"({time} AT TIME ZONE 'UTC')"

    def clocks_change(month: int) -> str:
        last = f"make_date(extract(year FROM {utc})::int, {month}, 31)"
        return f"{last} - extract(dow FROM {last})::int + time '01:00'"

    is_summer = f"{utc} >= {clocks_change(3)} AND {utc} < {clocks_change(10)}"
    return f"({utc} + CASE WHEN {is_summer} THEN interval '2 hours' ELSE interval '1 hour' END)::date"


STORED_COMMITS = f"""
ALTER TABLE commits DISABLE TRIGGER append_only;
WITH covered (kind, id, commit_id, start) AS (
    SELECT 'runs', id, commit_id, generate_series(start, "end" - interval '5 minutes', interval '12 hours') FROM runs
    UNION ALL SELECT 'runs', id, commit_id, "end" - interval '5 minutes' FROM runs
    UNION ALL SELECT 'standing_data', id, commit_id, standing_from FROM standing_data
), starts AS (
    SELECT commit_id, start FROM parts UNION SELECT commit_id, start FROM flag_sets
    UNION SELECT commit_id, start FROM revisions UNION SELECT commit_id, start FROM holds
    UNION SELECT commit_id, start FROM published_figures UNION SELECT commit_id, start FROM covered
    UNION SELECT withdrawals.commit_id, start FROM withdrawals JOIN covered USING (kind, id)
), touched AS (
    SELECT commit_id, {_trading_day("start")} AS day FROM starts
    UNION SELECT commit_id, trading_day FROM closures UNION SELECT commit_id, trading_day FROM ssii_revisions
)
UPDATE commits SET trading_days = days
FROM (SELECT commit_id, array_agg(day ORDER BY day) AS days FROM touched GROUP BY 1) found WHERE id = commit_id;

UPDATE commits SET action = CASE
    WHEN id IN (SELECT commit_id FROM closures) THEN 'closing'
    WHEN id IN (SELECT commit_id FROM withdrawals UNION SELECT commit_id FROM parts WHERE origin = 'withdrawal')
        THEN 'withdrawal'
    WHEN (sender, reason) IN (SELECT sender, request ->> 'reason' FROM replays WHERE request -> 'publish' = 'true')
        THEN 'publication'
    WHEN reason = 'import' THEN 'import'
    ELSE 'write' END
WHERE reason IS NOT NULL;
UPDATE commits SET details = ARRAY[
    CASE kind WHEN 'runs' THEN 'run ' || withdrawals.id ELSE 'version ' || withdrawals.id || ' of the standing data' END
] FROM withdrawals WHERE commit_id = commits.id;
ALTER TABLE commits ENABLE TRIGGER append_only;
"""

OTHER_STORED_ACTS = """
DO $$
DECLARE
    act record;
BEGIN
    FOR act IN
        WITH replayed AS (
            SELECT *, ARRAY(SELECT trading_day FROM replay_days WHERE replay_id = id ORDER BY 1) AS days FROM replays
        )
        SELECT created_at AS at, sender, request ->> 'reason' AS reason, 'replay' AS action, days,
               'replay ' || id AS detail FROM replayed
        UNION ALL SELECT cancelled_at, NULL, NULL, 'cancellation', days, 'replay ' || id FROM replayed
        UNION ALL SELECT created_at, NULL, NULL, 'key_created', '{}', 'key ' || name || ', role ' || role FROM api_keys
        UNION ALL SELECT revoked_at, NULL, NULL, 'key_revoked', '{}', 'key ' || name FROM api_keys
        ORDER BY 1
    LOOP
        CONTINUE WHEN act.at IS NULL;
        WHILE EXISTS (SELECT FROM commits WHERE recorded_at = act.at) LOOP
            act.at := act.at + interval '1 microsecond';
        END LOOP;
        INSERT INTO commits (id, recorded_at, sender, reason, action, trading_days, details, changes_history)
        VALUES (nextval('commit_ids'), act.at, act.sender, act.reason, act.action, act.days, ARRAY[act.detail], false);
    END LOOP;
END $$;
"""


def upgrade() -> None:
    connection = op.get_bind()
    schema = connection.exec_driver_sql("SELECT quote_ident(current_schema())").scalar_one()
    script = COLUMNS + STORED_COMMITS + OTHER_STORED_ACTS + INDEXES_AND_VIEW + IDS.format(schema=schema)
    connection.exec_driver_sql(script, execution_options={"no_parameters": True})
