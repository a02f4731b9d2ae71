"""Each trading day's SSII. Append only."""

from sqlalchemy import Column, Date, Integer, Numeric, Table
from sqlalchemy.dialects.postgresql import JSONB

from flagtag.store.tables.base import TIME, commit_id, metadata, required

ssii_revisions = Table(
    "ssii_revisions",
    metadata,
    Column("trading_day", Date, primary_key=True),
    Column("revision", Integer, primary_key=True),
    commit_id(),
    required("fixes_at", TIME),
    required("ssii", Numeric),
    required("siff", Numeric),
    required("shortfall_mwh", Numeric),
    required("demand_mwh", Numeric),
    required("forecasts", JSONB),
)
