"""Commands that look after the database and its keys."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from flagtag.cli import options
from flagtag.cli.options import DataDir, ListFormat, Reason
from flagtag.cli.output import say, show, show_records
from flagtag.market.calendar import iso, read_day_or_instant
from flagtag.runtime import access
from flagtag.runtime.opening import open_database
from flagtag.store.backups import restoring
from flagtag.store.backups.taking import back_up
from flagtag.store.keys import Key, Role
from flagtag.store.migrate import schema_version

keys = Typer(no_args_is_help=True, help="Make, list and revoke API keys.")
KeyName = Annotated[str, Argument(help="The key's name. Each revision made with the key records it.")]


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to this release."""
    with options.runtime(data_dir, upgrade=True) as runtime:
        show(f"the database is at schema {schema_version(runtime.database)}")


def backup(file: Annotated[Path, Argument(help="The backup file to create.")], data_dir: DataDir = None) -> None:
    """Back up the database to a new file.

    The file holds all of flagtag's tables. The service can keep running.
    """
    with open_database(options.database_settings(data_dir), create=False) as database:
        back_up(database, file, say)
    show(f"wrote {file}")


def restore(
    file: Annotated[Path, Argument(exists=True, dir_okay=False, help="A file that `flagtag backup` wrote.")],
    data_dir: DataDir = None,
    reason: Reason = None,
) -> None:
    """Load a backup into an empty database or a new data folder."""
    with open_database(options.database_settings(data_dir, patient=True)) as database:
        last = restoring.restore(database, file, say, options.sender(), reason)
    show(f"restored {file}")
    show(f"The backup's last commit is of {iso(last)}." if last else "The backup has no commits.")
    show("Anything later is lost: send its data again, close its days again, and revoke its revoked keys again.")


@keys.command("create")
def create_key(
    name: KeyName,
    role: Annotated[
        Role,
        Option(
            help="Every role reads. analyse adds replays that publish nothing, write adds storing, operate does all."
        ),
    ] = "read",
    expires: Annotated[
        str | None, Option(metavar="DAY", help="Stop working at the start of this trading day, or at this time.")
    ] = None,
    data_dir: DataDir = None,
    reason: Reason = None,
) -> None:
    """Make an API key and print its secret.

    Once the first key is made, every API request needs one.
    """
    expires_at = None if expires is None else options.option("--expires", read_day_or_instant, expires)
    with options.runtime(data_dir) as runtime:
        show(access.create_key(runtime, name, role, options.sender(), reason, expires_at))
    say("Keep this secret now: only its hash is stored.")
    if expires_at:
        say(f"It stops working at {iso(expires_at)}.")


@keys.command("list")
def list_keys(data_dir: DataDir = None, form: ListFormat = "table") -> None:
    """List the API keys and when each was last used, without their secrets."""
    with options.runtime(data_dir, create=False) as runtime:
        show_records(Key, access.list_keys(runtime), form)


@keys.command("revoke")
def revoke_key(name: KeyName, data_dir: DataDir = None, reason: Reason = None) -> None:
    """Revoke an API key, with effect from the next request."""
    with options.runtime(data_dir, create=False) as runtime:
        access.revoke_key(runtime, name, options.sender(), reason)
    show(f"revoked {name}")
