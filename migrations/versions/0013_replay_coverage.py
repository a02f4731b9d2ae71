"""A replay keeps how much of its range it covers. Those already stored have null, since that was not recorded."""

from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.execute("ALTER TABLE replays ADD COLUMN coverage jsonb")
