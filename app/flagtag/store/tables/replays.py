"""Replays and their progress. These are working state, and are updated in place."""

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import JSONB

from flagtag.store.tables.base import TIME, metadata, required

replays = Table(
    "replays",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    required("created_at", TIME),
    required("sender", Text),
    required("range_start", TIME),
    required("range_end", TIME),
    required("as_of", TIME),
    required("request", JSONB),
    required("rulebook", JSONB),
    Column("cancelled_at", TIME),
    Column("engine_version", Text),
    Column("preview_id", BigInteger, ForeignKey("replays.id"), index=True),
    Column("coverage", JSONB),
    Column("idempotency_key", Text),
    Column("request_digest", LargeBinary),
    UniqueConstraint("sender", "idempotency_key"),
)

replay_days = Table(
    "replay_days",
    metadata,
    Column("replay_id", BigInteger, ForeignKey("replays.id"), primary_key=True),
    Column("trading_day", Date, primary_key=True),
    required("status", Text),
    required("periods", Integer),
    required("periods_done", Integer),
    Column("finished_at", TIME),
    Column("error", Text),
    Column("totals", JSONB),
    Column("differences", LargeBinary),
    Column("half_hours", LargeBinary),
    Column("analysis", LargeBinary),
    Column("causes", JSONB),
)
