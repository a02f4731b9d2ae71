"""What units and constraints are called."""

from sqlalchemy import Column, PrimaryKeyConstraint, Table, Text

from flagtag.store.tables.base import TIME, commit_id, metadata

# From imported registers and tables. Append only, with a row for each change.
directory_entries = Table(
    "directory_entries",
    metadata,
    *(Column(name, Text) for name in ("kind", "name", "origin")),
    commit_id(),
    *(Column(name, Text) for name in ("description", "fuel", "jurisdiction", "owner")),
    Column("published_at", TIME),
    PrimaryKeyConstraint("kind", "name", "origin", "commit_id"),
)

# A copy of `directory.toml` for the SQL views, made afresh by each migration. A `kind` may also be `prefix`.
built_in_names = Table(
    "built_in_names",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("kind", "name")),
    *(Column(name, Text) for name in ("description", "fuel")),
)
