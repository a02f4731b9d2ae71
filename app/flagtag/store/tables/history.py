"""Inputs, flags and prices. Triggers keep all of these append only."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    Sequence,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from flagtag.store.tables.base import TIME, commit_id, metadata, required

commit_ids = Sequence("commit_ids", metadata=metadata)
# The Postgres timeline on which ids were last given out. See `skip_lost_ids` in migration 0014.
id_timeline = Sequence("id_timeline", metadata=metadata)

# One row for each act: a write, or such as a replay or a new key, which changes no history.
# `recorded_at` rises strictly in the order of committing.
commits = Table(
    "commits",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    required("recorded_at", TIME, unique=True),
    Column("sender", Text),
    Column("reason", Text),
    required("action", Text, server_default="write"),
    required("trading_days", ARRAY(Date), server_default="{}"),
    required("details", ARRAY(Text), server_default="{}"),
    required("changes_history", Boolean, server_default="true"),
    Column("rulebook", JSONB),
    Index("commits_of_history_idx", "recorded_at", postgresql_where=text("changes_history")),
    Index("commits_of_rulebooks_idx", "recorded_at", postgresql_where=text("rulebook IS NOT NULL")),
    Index(None, "trading_days", postgresql_using="gin"),
)

# Every schedule, list of acceptances and system part received, whether or not a revision uses it.
parts = Table(
    "parts",
    metadata,
    Column("start", TIME, primary_key=True),
    Column("number", Integer, primary_key=True),
    commit_id(),
    required("kind", Text),
    required("origin", Text),
    required("invented", Boolean),
    Column("run_at", TIME),
    required("body", LargeBinary),
    # A schedule that is made from a run has these two, and an empty body.
    # A row that records a replay's move of the runs to another version has only `standing_id`.
    Column("run_id", BigInteger),
    Column("standing_id", BigInteger),
    # These are `PartRecord`'s `last_run_id_before` and `ends_fallback`. Rows from before format 3 may have null.
    Column("runs_before", BigInteger),
    Column("ends_fallback", Boolean),
)

# One row holds a period's 300 units, so that a year is 105,000 rows and not 30 million.
flag_sets = Table(
    "flag_sets",
    metadata,
    Column("start", TIME, primary_key=True),
    Column("number", Integer, primary_key=True),
    commit_id(),
    required("source", Text),
    required("digest", LargeBinary),
    required("flag_codes", LargeBinary),
    required("constraint_states", Text),
    required("units", ARRAY(Text)),
    required("constraints", ARRAY(Text)),
    required("bound_units", ARRAY(Text)),
    required("bound_by", ARRAY(Text)),
    required("details", LargeBinary),
)

revisions = Table(
    "revisions",
    metadata,
    Column("start", TIME, primary_key=True),
    Column("revision", Integer, primary_key=True),
    commit_id(),
    required("trading_day", Date, index=True),
    Column("schedule_part", Integer),
    Column("acceptances_part", Integer),
    Column("system_part", Integer),
    Column("flag_set", Integer),
    required("engine_version", Text),
    required("rules", JSONB),
    Column("rules_at", TIME),
    required("overrides", JSONB),
    required("invented", Boolean),
    required("status", Text),
    required("missing", ARRAY(Text)),
    Column("price", Numeric),
    Column("price_source", Text),
    Column("net_imbalance_volume_mwh", Numeric),
    Column("marginal_energy_action_price", Numeric),
    Column("residual_tagged_mwh", Numeric),
    Column("initial_price", Numeric),
    Column("scarcity_price", Numeric),
    Column("marginal_unit", Text),
    required("price_setting_units", ARRAY(Text)),
    required("details", LargeBinary),
    ForeignKeyConstraint(["start", "schedule_part"], ["parts.start", "parts.number"]),
    ForeignKeyConstraint(["start", "acceptances_part"], ["parts.start", "parts.number"]),
    ForeignKeyConstraint(["start", "system_part"], ["parts.start", "parts.number"]),
    ForeignKeyConstraint(["start", "flag_set"], ["flag_sets.start", "flag_sets.number"]),
    Index(None, "commit_id", "start", "revision"),
    Index("revisions_incomplete_idx", "start", "revision", postgresql_where=text("status = 'incomplete'")),
    Index(
        "revisions_overridden_idx", "trading_day", postgresql_where=text("overrides <> '{}' OR rules_at IS NOT NULL")
    ),
)

# Every unit and constraint ever stored, so that a misspelt name in a query can be told from an unflagged one.
names = Table(
    "names", metadata, Column("kind", Text, primary_key=True), Column("name", Text, primary_key=True), commit_id()
)
