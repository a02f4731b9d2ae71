"""A day's summary says which code made it. Those already made are dropped, and the worker makes them again."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute("TRUNCATE day_summaries; ALTER TABLE day_summaries ADD COLUMN made_by text NOT NULL")
