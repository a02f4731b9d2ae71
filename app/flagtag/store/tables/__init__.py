"""The tables as the code sees them. A test checks that the migrations make exactly these."""

from flagtag.store.tables import (
    access,
    backups,
    closing,
    days,
    directory,
    following,
    history,
    published,
    replays,
    runs,
    scheduling,
)
from flagtag.store.tables.base import metadata

__all__ = [
    "access",
    "backups",
    "closing",
    "days",
    "directory",
    "following",
    "history",
    "metadata",
    "published",
    "replays",
    "runs",
    "scheduling",
]
