"""What imported registers and tables call units and constraints. Append only, with a row for each change."""

from sqlalchemy import Column, PrimaryKeyConstraint, Table, Text

from flagtag.store.tables.base import TIME, commit_id, metadata

directory_entries = Table(
    "directory_entries",
    metadata,
    *(Column(name, Text) for name in ("kind", "name", "origin")),
    commit_id(),
    *(Column(name, Text) for name in ("description", "fuel", "jurisdiction", "owner")),
    Column("published_at", TIME),
    PrimaryKeyConstraint("kind", "name", "origin", "commit_id"),
)
