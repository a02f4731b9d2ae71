"""When each trading day last changed, and summaries that can be made again from the history."""

from sqlalchemy import Column, Date, LargeBinary, Table, Text

from flagtag.store.tables.base import TIME, metadata, required

days = Table("days", metadata, Column("trading_day", Date, primary_key=True), required("changed_at", TIME))

day_summaries = Table(
    "day_summaries",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("trading_day", Date, primary_key=True),
    required("changed_at", TIME),
    required("body", LargeBinary),
    required("made_by", Text),
)
