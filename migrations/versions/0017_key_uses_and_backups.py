"""Keys can expire and show their last use, and backups are noted. Stored keys never expire, and have no use yet."""

from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.execute("ALTER TABLE api_keys ADD expires_at timestamptz, ADD last_used_at timestamptz")
    op.execute("CREATE TABLE backups (taken_at timestamptz PRIMARY KEY)")
