"""Options that several commands share."""

import getpass
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from typer import Argument, Option

from flagtag.cli.output import say
from flagtag.market.errors import InputError, Problem

if TYPE_CHECKING:
    from flagtag.formats.tables.table import ReadOptions
    from flagtag.runtime.opening import Runtime
    from flagtag.runtime.settings import Settings
    from flagtag.services.policy.rules import RuleSource

T = TypeVar("T")
_PATIENT_SECONDS = 60
"""How long an import waits for a day. It has much to lose, and keeps no client waiting."""

Files = Annotated[list[Path], Argument(help="Files, folders or zip archives; - is standard input.", metavar="FILE...")]
DataDir = Annotated[
    Path | None, Option(help="The embedded Postgres's folder, used unless FLAGTAG_DATABASE_URL is set.")
]
RulebookFile = Annotated[Path | None, Option("--rulebook", help="A TOML file that corrects or extends the rules.")]
RulesAt = Annotated[str | None, Option(metavar="DATE", help="Use the rules in force at this date or time.")]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a parameter. Repeatable.")]
Timezone = Annotated[str | None, Option(help="The zone of zoneless times in your own tables, such as Europe/Dublin.")]
SemoTimezone = Annotated[
    str | None, Option(help="The zone of a SEMO layout that was saved in local time, and not UTC.")
]
Sheets = Annotated[list[str] | None, Option("--sheet", metavar="NAME", help="Read only this sheet. Repeatable.")]
Mark = Annotated[Literal[".", ","] | None, Option("--decimal-mark", help="Settles 1,234 where the file does not.")]
ListFormat = Annotated[Literal["table", "jsonl", "csv"], Option("--format", help="How to print the results.")]
ReportFormat = Annotated[Literal["table", "json"], Option("--format", help="How to print the report.")]
From = Annotated[str | None, Option("--from", help="Inclusive: a time, or a trading day's date.")]
To = Annotated[str | None, Option("--to", help="Exclusive: a time, or a trading day's date.")]


def option(name: str, read: Callable[[Any], T], value: Any) -> T:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(Problem(str(error), name)) from None


def read_options(
    timezone: str | None,
    mark: Literal[".", ","] | None,
    semo_timezone: str | None = None,
    sheets: list[str] | None = None,
) -> "ReadOptions":
    from flagtag.formats.tables.table import ReadOptions

    return ReadOptions.read(timezone, mark, semo_timezone, sheets)


def rule_source(rulebook: Path | None, rules_at: str | None = None, settings: list[str] | None = None) -> "RuleSource":
    from flagtag.market.calendar import read_day_or_instant
    from flagtag.runtime.settings import load_rulebook, load_settings
    from flagtag.services.policy.rules import RuleSource, read_settings

    at = None if rules_at is None else option("--rules-at", read_day_or_instant, rules_at)
    return RuleSource(load_rulebook(rulebook or load_settings().rulebook), at, read_settings(settings or ()))


def given(**values: Any) -> dict[str, Any]:
    """The options that the user gave. A trailing underscore, as in `from_`, is dropped."""
    return {name.rstrip("_"): value for name, value in values.items() if value is not None}


def runtime(
    data_dir: Path | None, *, upgrade: bool = False, create: bool = True, patient: bool = False
) -> "AbstractContextManager[Runtime]":
    from flagtag.runtime.opening import open_runtime

    return open_runtime(database_settings(data_dir, patient=patient), upgrade=upgrade, create=create)


def database_settings(data_dir: Path | None, *, patient: bool = False) -> "Settings":
    """Says which database is meant, since a key or a backup made in another one looks just as successful."""
    from flagtag.runtime.settings import load_settings

    settings = load_settings(data_dir)
    if patient and "lock_wait_seconds" not in settings.model_fields_set:
        settings = settings.model_copy(update={"lock_wait_seconds": _PATIENT_SECONDS})
    where = "at FLAGTAG_DATABASE_URL" if settings.database_url else f"in {settings.data_dir}"
    log = logging.getLogger("flagtag")
    log.info("using the database %s", where) if log.hasHandlers() else say(f"using the database {where}")
    return settings


def sender() -> str:
    try:
        return f"command line ({getpass.getuser()})"
    except (KeyError, OSError):  # A container can run as a user with no name.
        return "command line"
