"""Options that several commands share."""

import getpass
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from typer import Argument, Option

from flagtag.cli.output import say
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import read_day_or_instant
from flagtag.market.errors import InputError, Problem
from flagtag.market.validation import validated
from flagtag.runtime.access import COMMAND_SENDER
from flagtag.runtime.opening import Runtime, open_runtime
from flagtag.runtime.settings import Settings, load_rulebook, load_settings, unknown_variables
from flagtag.services.periods.conditions import MayHaveReason
from flagtag.services.policy.rules import RuleSource, read_settings

T = TypeVar("T")
_PATIENT_SECONDS = 60
"""How long an import waits for a day. It has much to lose, and keeps no client waiting."""


def _checked_reason(reason: str | None) -> str | None:
    return validated(MayHaveReason, {"reason": reason}).reason


Files = Annotated[
    list[Path], Argument(help="The files, folders or zip archives to read; - is standard input.", metavar="FILE...")
]
DataDir = Annotated[
    Path | None, Option(help="The folder of the built-in Postgres database, used unless FLAGTAG_DATABASE_URL is set.")
]
RulebookFile = Annotated[
    Path | None, Option("--rulebook", help="A TOML file that corrects or extends the built-in market parameters.")
]
RulesAt = Annotated[
    str | None, Option(metavar="DATE", help="Use the market rules that were in force at this date or time.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Override a parameter that `flagtag rules` lists, as in qpar_mwh=20. Repeatable.",
    ),
]
ListFormat = Annotated[Literal["table", "jsonl", "csv"], Option("--format", help="How to print the results.")]
ReportFormat = Annotated[Literal["table", "json"], Option("--format", help="How to print the report.")]
From = Annotated[
    str | None, Option("--from", help="The start of the range, included: a time, or a trading day's date.")
]
To = Annotated[str | None, Option("--to", help="The end of the range, not included: a time, or a trading day's date.")]
Reason = Annotated[
    str | None,
    Option(help="Why this is done. It is kept in the activity.", callback=_checked_reason),
]
_READING = {
    "timezone": Annotated[
        str | None, Option(help="The time zone of times with no offset in your own tables, such as Europe/Dublin.")
    ],
    "decimal_mark": Annotated[
        Literal[".", ","] | None,
        Option(help="The decimal mark, for files in which a number like 1,234 could be read either way."),
    ],
    "semo_timezone": Annotated[
        str | None, Option(help="The time zone of a SEMO report that was saved again in local time, and not in UTC.")
    ],
    "sheets": Annotated[
        list[str] | None, Option("--sheet", metavar="NAME", help="Read only this sheet of a workbook. Repeatable.")
    ],
}


def option(name: str, read: Callable[[Any], T], value: Any) -> T:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(Problem(str(error), name)) from None


def reads_files(*without: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the options for reading files to a command, except those named, and pass them to it as `reading`."""
    offered = {name: kind for name, kind in _READING.items() if name not in without}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_reading(**given: Any) -> None:
            command(reading=ReadOptions.read(**{name: given.pop(name) for name in offered}), **given)

        own = [each for name, each in signature(command).parameters.items() if name != "reading"]
        added = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in offered.items()
        ]
        with_reading.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
        with_reading.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return with_reading

    return decorate


def rule_source(rulebook: Path | None, rules_at: str | None = None, settings: list[str] | None = None) -> RuleSource:
    at = None if rules_at is None else option("--rules-at", read_day_or_instant, rules_at)
    return RuleSource(load_rulebook(rulebook or load_settings().rulebook), at, read_settings(settings or ()))


def given(**values: Any) -> dict[str, Any]:
    """Return the options that the user gave. A trailing underscore, as in `from_`, is dropped."""
    return {name.rstrip("_"): value for name, value in values.items() if value is not None}


@contextmanager
def runtime(
    data_dir: Path | None,
    *,
    upgrade: bool = False,
    create: bool = True,
    patient: bool = False,
    as_service: bool = False,
    **settings: Any,
) -> Iterator[Runtime]:
    """Open the database, with `settings` laid over the environment's. Say how a given rulebook differs from its own."""
    chosen = database_settings(data_dir, patient=patient).model_copy(update=settings)
    with open_runtime(chosen, upgrade=upgrade, create=create, as_service=as_service) as opened:
        if opened.given_rulebook and (found := opened.given_rulebook.differences_from(opened.stored_rulebook())):
            _tell(logging.WARNING, f"the rulebook {chosen.rulebook} differs from the database's: {'; '.join(found)}")
        yield opened


def _tell(level: int, text: str) -> None:
    """Log the text where the command keeps a log, and otherwise print it on standard error."""
    if (log := logging.getLogger("flagtag")).hasHandlers():
        log.log(level, "%s", text)
    else:
        say(f"warning: {text}" if level == logging.WARNING else text)


def warn_of_unknown_variables() -> None:
    for warning in unknown_variables():
        _tell(logging.WARNING, warning)


def database_settings(data_dir: Path | None, *, patient: bool = False) -> Settings:
    """Load the settings, and say which database they name.

    A key or a backup made in the wrong database would otherwise look just as
    successful.
    """
    settings = load_settings(data_dir)
    if patient and "lock_wait_seconds" not in settings.model_fields_set:
        settings = settings.model_copy(update={"lock_wait_seconds": _PATIENT_SECONDS})
    variable = "FLAGTAG_DATABASE_URL_FILE" if settings.database_url_file else "FLAGTAG_DATABASE_URL"
    where = f"at {variable}" if settings.database_url else f"in {settings.data_dir}"
    _tell(logging.INFO, f"using the database {where}")
    if data_dir and settings.database_url:
        _tell(logging.WARNING, f"the data folder {data_dir} is not used, since {variable} is set")
    return settings


def sender() -> str:
    try:
        return f"{COMMAND_SENDER} ({getpass.getuser()})"
    except (KeyError, OSError, ImportError):  # A container's user can have no name, and Windows has no `pwd`.
        return COMMAND_SENDER
