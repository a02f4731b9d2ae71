"""Runs the migrations on the connection that `flagtag.store.migrate` supplies."""

from alembic import context

from flagtag.store.tables import metadata

given = context.config.attributes
context.configure(connection=given["connection"], version_table_schema=given["schema"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
