"""API keys. Only a hash of each secret is kept."""

from sqlalchemy import Column, LargeBinary, Table, Text

from flagtag.store.tables.base import TIME, metadata, required

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", Text, primary_key=True),
    required("role", Text),
    required("secret_hash", LargeBinary, unique=True),
    required("created_at", TIME),
    Column("revoked_at", TIME),
    Column("expires_at", TIME),
    Column("last_used_at", TIME),
)
