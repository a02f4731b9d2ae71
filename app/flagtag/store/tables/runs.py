"""Standing data and scheduler runs. Append only."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, LargeBinary, Sequence, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from flagtag.store.tables.base import TIME, commit_id, metadata, required

standing_ids = Sequence("standing_ids", metadata=metadata)
run_ids = Sequence("run_ids", metadata=metadata)

standing_data = Table(
    "standing_data",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    commit_id(),
    required("standing_from", TIME),
    required("units", Integer),
    required("constraints", Integer),
    required("invented", Boolean),
    required("digest", LargeBinary),
    required("body", LargeBinary),
)

# `bounds` has each interval's start and end, in periods from the run's start.
runs = Table(
    "runs",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    commit_id(),
    required("run_type", Text),
    required("run_at", TIME),
    required("start", TIME),
    required("end", TIME, index=True),
    required("from_semo", Boolean),
    required("invented", Boolean),
    required("bounds", JSONB),
    required("digest", LargeBinary),
    required("body", LargeBinary),
    Index(None, "run_at", "id"),
)

# `kind` is the name of one of the two tables above, and `id` a row of it. The commit has the reason.
withdrawals = Table(
    "withdrawals",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    commit_id(),
)
