"""How far SEMO's report service has been followed. This is working state, and is updated in place."""

from sqlalchemy import Column, Date, Integer, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from flagtag.store.tables.base import TIME, metadata, required

follower = Table(
    "follower",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    required("since", Date),
    Column("checked_at", TIME),
    Column("error", Text),
)

followed_days = Table(
    "followed_days",
    metadata,
    Column("trading_day", Date, primary_key=True),
    required("listed_at", TIME),
    required("mismatch_count", Integer),
    required("fault_count", Integer),
    required("files", JSONB),
    required("findings", JSONB),
)
