"""Commands that look after the database and its keys."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from flagtag.cli import options
from flagtag.cli.options import DataDir, ListFormat
from flagtag.cli.output import say, show, show_records

keys = Typer(no_args_is_help=True, help="Make, list and revoke API keys.")
KeyName = Annotated[str, Argument(help="Revisions record this name.")]


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to this release."""
    from flagtag.store.migrate import schema_version

    with options.runtime(data_dir, upgrade=True) as runtime:
        show(f"the database is at schema {schema_version(runtime.database)}")


def backup(file: Path, data_dir: DataDir = None) -> None:
    """Write all of flagtag's tables to a new file. The service can keep running."""
    from flagtag.runtime.opening import open_database
    from flagtag.store.backups.taking import back_up

    with open_database(options.database_settings(data_dir), create=False) as database:
        back_up(database, file, say)
    show(f"wrote {file}")


def restore(file: Annotated[Path, Argument(exists=True, dir_okay=False)], data_dir: DataDir = None) -> None:
    """Load a backup into an empty database or a new data folder."""
    from flagtag.runtime.opening import open_database
    from flagtag.store.backups import restoring

    with open_database(options.database_settings(data_dir)) as database:
        restoring.restore(database, file, say)
    show(f"restored {file}")


@keys.command("create")
def create_key(
    name: KeyName,
    role: Annotated[Literal["read", "write", "operate"], Option(help="Each includes those before it.")] = "read",
    data_dir: DataDir = None,
) -> None:
    """Make a key and print its secret. From the first key on, every API request needs one."""
    from flagtag.runtime import access

    with options.runtime(data_dir) as runtime:
        show(access.create_key(runtime, name, role))
    say("Keep this secret now: only its hash is stored.")


@keys.command("list")
def list_keys(data_dir: DataDir = None, form: ListFormat = "table") -> None:
    """List the keys, without their secrets."""
    from flagtag.runtime import access
    from flagtag.store.keys import Key

    with options.runtime(data_dir, create=False) as runtime:
        show_records(Key, access.list_keys(runtime), form)


@keys.command("revoke")
def revoke_key(name: KeyName, data_dir: DataDir = None) -> None:
    """Revoke a key, with effect from the next request."""
    from flagtag.runtime import access

    with options.runtime(data_dir, create=False) as runtime:
        access.revoke_key(runtime, name)
    show(f"revoked {name}")
