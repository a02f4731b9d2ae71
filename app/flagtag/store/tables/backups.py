"""When each backup that finished was begun."""

from sqlalchemy import Column, Table

from flagtag.store.tables.base import TIME, metadata

backups = Table("backups", metadata, Column("taken_at", TIME, primary_key=True))
