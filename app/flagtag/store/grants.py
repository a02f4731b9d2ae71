"""Checks that the database role may do what a service does, and writes the statements that would let it."""

from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import Connection, text

from flagtag.store import placement
from flagtag.store.errors import StoreError
from flagtag.store.tables import metadata

_READ, _APPEND = ("SELECT",), ("SELECT", "INSERT")
_CHANGE, _EVERYTHING = (*_APPEND, "UPDATE"), (*_APPEND, "UPDATE", "DELETE")
_UNLIKE_THE_HISTORY = {
    **dict.fromkeys(("alembic_version", "backups", "built_in_names"), _READ),
    **dict.fromkeys(("days", "followed_days", "follower", "replay_days", "replays"), _CHANGE),
    "api_keys": ("SELECT", "UPDATE"),
    "day_summaries": (*_APPEND, "DELETE"),
}
# A sequence that fills an identity column needs no grant.
_HELD = text("""
SELECT relname, relkind = 'S', quote_ident(pg_get_userbyid(relowner)),
       CASE WHEN relkind = 'S' THEN ARRAY(SELECT 'USAGE' WHERE has_sequence_privilege(c.oid, 'USAGE, UPDATE'))
            ELSE ARRAY(SELECT each FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) each
                       WHERE has_table_privilege(c.oid, each)) END
FROM pg_class c
WHERE relnamespace = quote_ident(:schema)::regnamespace AND relkind IN ('r', 'S')
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'i')
ORDER BY relname
""")
_SEQUENCES = "commit_ids", "run_ids", "standing_ids"


def _needed(name: str, is_sequence: bool, only_reads: bool) -> tuple[str, ...]:
    """Return the privileges that a service needs on a table or sequence. It needs none on another application's."""
    is_of_the_queue = name.startswith("procrastinate_")
    if is_sequence:
        return ("USAGE",) if not only_reads and (is_of_the_queue or name in _SEQUENCES) else ()
    if not (is_of_the_queue or name in metadata.tables or name in _UNLIKE_THE_HISTORY):
        return ()
    return _READ if only_reads else _EVERYTHING if is_of_the_queue else _UNLIKE_THE_HISTORY.get(name, _APPEND)


def _lacking(connection: Connection, schema: str, only_reads: bool) -> Iterator[tuple[str, str, str]]:
    """Yield the owner, the middle of a GRANT and the name, for each thing on which privileges are lacking."""
    for name, is_sequence, owner, held in connection.execute(_HELD, {"schema": schema}):
        if lacked := [each for each in _needed(name, is_sequence, only_reads) if each not in held]:
            yield owner, f"{', '.join(lacked)} ON{' SEQUENCE' if is_sequence else ''}", name


def require(connection: Connection, only_reads: bool) -> None:
    """Raise a StoreError with the statements to run, if the role lacks a privilege on the tables that exist."""
    if (schema := placement.existing_schema(connection)) is None:
        return
    owners, names, quote = set(), defaultdict(list), connection.dialect.identifier_preparer.quote
    for owner, privileges, name in _lacking(connection, schema, only_reads):
        owners.add(owner)
        names[privileges].append(f"{quote(schema)}.{name}")
    if names:
        role = placement.role(connection)
        statements = (f"GRANT {privileges} {', '.join(each)} TO {role};" for privileges, each in names.items())
        unless = "" if only_reads else ", unless it only reads and so has FLAGTAG_READ_ONLY=true"
        raise StoreError(
            f"the role {role} lacks privileges that a service needs{unless}. "
            f"As {' or '.join(sorted(owners))}, run: {' '.join(statements)}"
        )
