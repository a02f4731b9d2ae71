"""Postgres: tables, revisions, queries and the embedded server."""
