"""SEMO's figures, kept apart from ours. Append only."""

from sqlalchemy import Column, Integer, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from flagtag.store.tables.base import TIME, commit_id, metadata, required

published_figures = Table(
    "published_figures",
    metadata,
    Column("start", TIME, primary_key=True),
    Column("report", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    commit_id(),
    required("figures", JSONB),
)
