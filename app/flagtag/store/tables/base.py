"""What the table definitions share."""

from typing import Any

from sqlalchemy import BigInteger, Column, DateTime, ForeignKey, MetaData

metadata = MetaData(
    naming_convention={
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "pk": "%(table_name)s_pkey",
    }
)
TIME = DateTime(timezone=True)


def required(name: str, kind: Any, *extras: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *extras, nullable=False, **options)


def commit_id() -> Column[Any]:
    """Return a `commit_id` column. Its foreign key is deferred, as a transaction writes its `commits` row last."""
    return required("commit_id", BigInteger, ForeignKey("commits.id", deferrable=True, initially="DEFERRED"))
