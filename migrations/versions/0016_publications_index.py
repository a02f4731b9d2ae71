"""A preview can be asked which replay published it."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.create_index("replays_preview_id_idx", "replays", ["preview_id"])
