"""The `flagtag` command. Exit status: 0 done, 1 a mismatch was found, 2 bad input or usage."""

import io
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from flagtag import __version__
from flagtag.cli import (
    admin,
    close,
    files,
    impacts,
    names,
    options,
    price,
    quantities,
    reconcile,
    replay,
    scheduling,
    serve,
    statement,
    study,
    withdraw,
)
from flagtag.cli.output import say
from flagtag.market.errors import InputError, SetupError
from flagtag.runtime.logs import configure_logs
from flagtag.runtime.settings import load_settings

_STOP_SIGNALS = signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)
_LONG_RUNNING: list[Callable[..., None]] = [serve.serve, serve.demo, serve.worker, serve.follow]
_PANELS: dict[str, list[Callable[..., None]]] = {
    "Run the service": _LONG_RUNNING,
    "With no database": [
        price.price,
        impacts.impacts,
        reconcile.reconcile,
        statement.check_statement,
        price.rules,
        price.sample,
        files.fetch,
        files.standing_template,
        quantities.quantities,
        names.names,
    ],
    "With the database": [
        files.import_,
        files.export,
        replay.replay,
        replay.publish,
        withdraw.withdraw,
        close.close,
        admin.migrate,
        admin.backup,
        admin.restore,
    ],
    "Scheduling policy": [
        scheduling.ssii,
        scheduling.start_costs,
        scheduling.initial_lnaf,
        scheduling.penalties,
        study.study,
    ],
}

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in _PANELS.items():
    for command in commands:
        cli.command("import" if command is files.import_ else None, rich_help_panel=panel)(command)
cli.add_typer(admin.keys, name="keys", rich_help_panel="With the database")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"flagtag {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Imbalance pricing and flagging for Ireland's Single Electricity Market.

    These are flagtag's own prices, and not those of the Single Electricity Market
    Operator (SEMO).
    """
    if context.invoked_subcommand in [each.__name__ for each in _LONG_RUNNING]:
        configure_logs(load_settings().log_level)
    options.warn_of_unknown_variables()


def _leave(received: int, _: object) -> None:
    """Exit by raising, so that a replay is cancelled and an embedded Postgres is stopped.

    Further stop signals are ignored, since a hang-up often comes twice.
    """
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    sys.exit(128 + received)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _leave)
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    """Runs one command, and raises SystemExit with its status."""
    try:
        cli(arguments, prog_name="flagtag")
    except InputError as error:
        for problem in error.problems:
            say(f"error: {problem}")
        sys.exit(2)
    except SetupError as error:
        say(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"error: {error.filename or 'the system refused'}: {error.strerror}")
        sys.exit(2)
