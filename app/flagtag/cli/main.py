"""The `flagtag` command. Exit status: 0 done, 1 a mismatch was found, 2 bad input or usage.

Commands import the database and the web server only when they run, so that those without them start quickly.
"""

import io
import signal
import sys
from typing import Annotated

import typer

from flagtag import __version__
from flagtag.cli import admin, files, price, reconcile, replay, scheduling, serve, study
from flagtag.cli.output import say
from flagtag.market.errors import InputError, SetupError
from flagtag.runtime.tuning import tune_interpreter

_STOP_SIGNALS = signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in {
    "Run the service": (serve.serve, serve.demo, serve.worker),
    "With no database": (price.price, reconcile.reconcile, price.rules, price.sample, files.fetch),
    "With the database": (files.import_, files.export, replay.replay, admin.migrate, admin.backup, admin.restore),
    "Scheduling policy": (
        scheduling.ssii,
        scheduling.start_costs,
        scheduling.initial_lnaf,
        scheduling.penalties,
        study.study,
    ),
}.items():
    for command in commands:
        cli.command(command.__name__.strip("_").replace("_", "-"), rich_help_panel=panel)(command)
cli.add_typer(admin.keys, name="keys", rich_help_panel="With the database")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"flagtag {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Imbalance pricing and flagging for the Single Electricity Market. These are not SEMO's prices."""


def _leave(received: int, _: object) -> None:
    """By an exception, so that a replay is cancelled and an embedded Postgres stopped. A hang-up often comes twice."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    sys.exit(128 + received)


def main() -> None:
    tune_interpreter()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _leave)
    try:
        cli(prog_name="flagtag")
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
