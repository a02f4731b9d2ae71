"""A replay day's sweep or impacts, and the constraints that flagged its actions."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("ALTER TABLE replay_days ADD analysis bytea, ADD causes jsonb")
