"""Checks that the database role may do what a service does, and writes the statements that would let it."""

from collections import defaultdict

from sqlalchemy import Connection, text

from flagtag.store import placement
from flagtag.store.errors import StoreError
from flagtag.store.tables import metadata

_READ, _APPEND = ("SELECT",), ("SELECT", "INSERT")
_CHANGE, _EVERYTHING = (*_APPEND, "UPDATE"), (*_APPEND, "UPDATE", "DELETE")
_NEEDED_ON = {
    **dict.fromkeys(("alembic_version", "built_in_names"), _READ),
    **dict.fromkeys(("days", "followed_days", "follower", "replay_days", "replays"), _CHANGE),
    **dict.fromkeys(("commit_ids", "run_ids", "standing_ids"), ("USAGE",)),
    "api_keys": ("SELECT", "UPDATE"),
    "day_summaries": (*_APPEND, "DELETE"),
    "skip_lost_ids": ("EXECUTE",),
}
"""Any other table of ours is only appended to."""
_NEEDED_ON_THE_QUEUES = {"TABLE": _EVERYTHING, "SEQUENCE": ("USAGE",), "FUNCTION": ("EXECUTE",)}
# A sequence that fills an identity column needs no grant, and nor does a trigger's function.
_HELD = text("""
SELECT relname, CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, quote_ident(pg_get_userbyid(relowner)),
       CASE relkind WHEN 'S' THEN ARRAY(SELECT 'USAGE' WHERE has_sequence_privilege(c.oid, 'USAGE, UPDATE'))
            ELSE ARRAY(SELECT each FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) each
                       WHERE has_table_privilege(c.oid, each)) END
FROM pg_class c
WHERE relnamespace = quote_ident(:schema)::regnamespace AND relkind IN ('r', 'S')
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'i')
UNION ALL
SELECT proname, 'FUNCTION', quote_ident(pg_get_userbyid(proowner)),
       ARRAY(SELECT 'EXECUTE' WHERE has_function_privilege(oid, 'EXECUTE'))
FROM pg_proc WHERE pronamespace = quote_ident(:schema)::regnamespace AND prorettype <> 'trigger'::regtype
ORDER BY 1
""")


def _needed(name: str, kind: str, only_reads: bool) -> tuple[str, ...]:
    """Return the privileges that a service needs on something in the schema. It needs none on another application's."""
    if name.startswith("procrastinate_"):
        to_write = _NEEDED_ON_THE_QUEUES[kind]
    else:
        to_write = _NEEDED_ON.get(name, _APPEND if name in metadata.tables else ())
    return tuple(each for each in to_write if each == "SELECT" or not only_reads)


def require(connection: Connection, only_reads: bool) -> None:
    """Raise a StoreError with the statements to run, if the role lacks a privilege on what exists."""
    if (schema := placement.existing_schema(connection)) is None:
        return
    owners, names, quote = set(), defaultdict(list), connection.dialect.identifier_preparer.quote
    for name, kind, owner, held in connection.execute(_HELD, {"schema": schema}):
        if lacked := [each for each in _needed(name, kind, only_reads) if each not in held]:
            owners.add(owner)
            names[f"{', '.join(lacked)} ON {kind}"].append(f"{quote(schema)}.{name}")
    if names:
        role = placement.role(connection)
        statements = (f"GRANT {privileges} {', '.join(each)} TO {role};" for privileges, each in names.items())
        unless = "" if only_reads else ", unless it only reads and so has FLAGTAG_READ_ONLY=true"
        raise StoreError(
            f"the role {role} lacks privileges that a service needs{unless}. "
            f"As {' or '.join(sorted(owners))}, run: {' '.join(statements)}"
        )
