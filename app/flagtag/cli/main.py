"""The `flagtag` command. Exit status: 0 done, 1 a mismatch was found, 2 bad input or usage.

A command's module is loaded when it is asked for, and loads the engine, the database or the web server when it runs.
"""

import io
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from flagtag import __version__
from flagtag.cli.output import say
from flagtag.market.errors import InputError, SetupError
from flagtag.runtime.tuning import tune_interpreter

_STOP_SIGNALS = signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)
_PANELS = {
    "Run the service": "serve.serve serve.demo serve.worker serve.follow",
    "With no database": "price.price impacts.impacts reconcile.reconcile price.rules price.sample files.fetch "
    "files.standing_template quantities.quantities names.names",
    "With the database": "files.import_ files.export replay.replay replay.publish withdraw.withdraw close.close "
    "admin.migrate admin.backup admin.restore admin.keys",
    "Scheduling policy": "scheduling.ssii scheduling.start_costs scheduling.initial_lnaf scheduling.penalties "
    "study.study",
}
_COMMANDS = {
    name.strip("_").replace("_", "-"): (panel, module, name)
    for panel, listed in _PANELS.items()
    for module, name in (each.split(".") for each in listed.split())
}


class _LoadedWhenAsked(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # For a misspelt name all are loaded, so that the near matches can be offered.
        for wanted in {cmd_name} & _COMMANDS.keys() or _COMMANDS:
            panel, module, name = _COMMANDS[wanted]
            found, holder = getattr(import_module(f"flagtag.cli.{module}"), name), typer.Typer(add_completion=False)
            if isinstance(found, typer.Typer):
                holder.add_typer(found, name=wanted, rich_help_panel=panel)
            else:
                holder.command(wanted, rich_help_panel=panel)(found)
            self.commands.update(typer.main.get_group(holder).commands)
        return self.commands.get(cmd_name)


cli = typer.Typer(cls=_LoadedWhenAsked, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"flagtag {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Imbalance pricing and flagging for Ireland's Single Electricity Market.

    These are flagtag's own prices, and not those of the Single Electricity Market
    Operator (SEMO).
    """


def _leave(received: int, _: object) -> None:
    """Exit by raising, so that a replay is cancelled and an embedded Postgres is stopped.

    Further stop signals are ignored, since a hang-up often comes twice.
    """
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
