"""Closed trading days, and the records that are held on them. Append only."""

from sqlalchemy import BigInteger, Column, Date, Integer, Table, Text

from flagtag.store.tables.base import TIME, commit_id, metadata, required

closures = Table("closures", metadata, Column("trading_day", Date, primary_key=True), commit_id())

# A row for each time that a record would have changed one part of a closed period. The record itself is stored where
# it always is. A null `fingerprint` ends the part's earlier rows: they were published, or undone.
holds = Table(
    "holds",
    metadata,
    Column("start", TIME, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    commit_id(),
    required("trading_day", Date),
    Column("fingerprint", Text),
    Column("run_id", BigInteger),
)
