"""Where flagtag's tables are in somebody else's Postgres, and whether they can be made there."""

from sqlalchemy import Connection, text

from flagtag.store.errors import StoreError

_OLDEST_SERVER = 14


def existing_schema(connection: Connection) -> str | None:
    """Return the schema on the search path that holds flagtag's tables, or None.

    It looks for `flag_sets`, because `alembic_version` could belong to any application.
    """
    query = "SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace"
    query += " WHERE c.oid = to_regclass('flag_sets')"
    return connection.execute(text(query)).scalar()


def role(connection: Connection) -> str:
    """Return the name of the connection's role, quoted as SQL needs it."""
    return str(connection.execute(text("SELECT quote_ident(current_user)")).scalar_one())


def schema_taken(connection: Connection, cause: str) -> StoreError:
    name = role(connection)
    return StoreError(
        f"{cause}; give flagtag a schema of its own: "
        f"CREATE SCHEMA flagtag AUTHORIZATION {name}; ALTER ROLE {name} SET search_path = flagtag"
    )


def schema_to_migrate(connection: Connection) -> str:
    """Return the schema that a migration will work in, or raise a StoreError that says what to put right."""
    version, encoding, schema, quoted, may_create, has_other_migrations = connection.execute(
        text("""
            SELECT current_setting('server_version_num')::integer / 10000, current_setting('server_encoding'),
                   current_schema(), quote_ident(current_schema()), has_schema_privilege(current_schema(), 'CREATE'),
                   to_regclass(quote_ident(current_schema()) || '.alembic_version') IS NOT NULL
        """)
    ).one()
    existing = existing_schema(connection)
    if version < _OLDEST_SERVER:
        raise StoreError(f"flagtag needs Postgres {_OLDEST_SERVER} or later, and this is {version}")
    if schema is None:
        raise schema_taken(connection, "the search_path names no schema that exists and that this role has USAGE on")
    if existing not in (None, schema):
        raise StoreError(f"flagtag's tables are in the schema {existing}; put it first in the search_path to migrate")
    if not may_create:
        name = role(connection)
        raise StoreError(
            f"the role {name} may not create tables in the schema {schema}; "
            "run `flagtag migrate` or `flagtag restore` as the role that is to own them. "
            f"If that is this role, have the schema's owner run GRANT CREATE ON SCHEMA {quoted} TO {name}"
        )
    if existing is None and has_other_migrations:
        raise schema_taken(connection, f"another application keeps its migrations in the schema {schema}")
    if existing is None and encoding not in ("UTF8", "SQL_ASCII"):
        raise StoreError(f"the database's encoding is {encoding}; make one with ENCODING 'UTF8' TEMPLATE template0")
    return str(schema)
