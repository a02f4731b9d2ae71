"""Commands that move files in and out."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, groupby
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import (
    DataDir,
    Files,
    From,
    Reason,
    ReportFormat,
    RulebookFile,
    RulesAt,
    Set,
    To,
)
from flagtag.cli.output import counted, progress_bar, reading_lines, say, say_reading, show, show_json, show_text
from flagtag.formats.collection import Collection
from flagtag.formats.semo.export import REPORTS, ExportFormat, ReportName, Row
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import iso, read_trading_day
from flagtag.market.errors import InputError
from flagtag.market.validation import validated
from flagtag.runtime.settings import load_settings
from flagtag.services.files.importing import import_files
from flagtag.services.files.pricing import FilePricer
from flagtag.services.files.standing_template import standing_tables
from flagtag.services.semo import exporting
from flagtag.services.semo.exporting import written
from flagtag.services.semo.fetching import SEMO_URL, fetch_day


@options.reads_files()
def import_(
    files: Files,
    data_dir: DataDir = None,
    form: ReportFormat = "table",
    reason: Reason = None,
    *,
    reading: ReadOptions,
) -> None:
    """Store SEMO's reports, your own tables or period documents.

    A period document is the JSON input of one five-minute period. An import
    stores everything or nothing, and is harmless to repeat.
    """
    sources = from_paths(files)
    with options.runtime(data_dir, patient=True) as runtime, progress_bar() as progress:
        summary = import_files(runtime, sources, reading, options.sender(), progress, reason)
    if form == "json":
        return show_json(summary)
    for line in reading_lines(summary):
        show(line)
    if summary.ranked_sets.actions:
        show(f"ranked sets: {summary.ranked_sets}")
    for each in summary.standing_data:
        state = "stored" if each.stored else "unchanged"
        show(f"standing data from {iso(each.standing_from)}: {state}, as version {each.id}")
        if older := each.periods_on_older_version:
            show(f"  {counted(older, 'stored period')} used an older version; a replay shows what this one does")
    if summary.runs_stored or summary.runs_unchanged:
        show(f"runs: {summary.runs_stored} stored, {summary.runs_unchanged} unchanged")
    if summary.names_stored:
        show(f"names: {summary.names_stored} stored")
    if summary.ssii_days:
        show(f"SSII: {summary.ssii_days} days stored")
    superseded = f", {summary.figures_superseded} superseded" if summary.figures_superseded else ""
    show(f"SEMO's figures: {summary.figures_stored} stored, {summary.figures_unchanged} unchanged{superseded}")
    return show(
        f"our periods: {summary.periods_revised} revised, {summary.periods_unchanged} unchanged; "
        f"{summary.periods_priced} priced, {summary.periods_incomplete} incomplete; "
        f"{counted(summary.prices_changed, 'stored price')} changed"
        + (f"; {summary.periods_held} held" if summary.periods_held else "")
    )


def _write(
    report: ReportName, form: ExportFormat, rows: Iterator[Row], at: datetime | None, split: Path | None
) -> None:
    if (first := next(rows, None)) is None:
        raise InputError("nothing to export: no period has what that report needs")
    rows = chain([first], rows)
    if split is None:
        return show_text(written(report, form, rows, at))
    split.mkdir(parents=True, exist_ok=True)
    for start, of_period in groupby(rows, lambda row: row["StartTime"]):
        path = split / f"{REPORTS[report].dataset}_{start:%Y%m%d%H%M}.{form}"
        path.write_text("".join(written(report, form, of_period, at)), "utf-8", newline="")
    return say(f"wrote {split}")


@options.reads_files()
def export(
    report: Annotated[ReportName, Argument(help="The SEMO report whose layout to write.")],
    files: Annotated[
        list[Path] | None, Argument(help="Price these files, and use no database.", metavar="[FILE...]")
    ] = None,
    day: Annotated[
        str | None, Option("--day", "--trading-day", help="The date of a stored trading day to export.")
    ] = None,
    start: From = None,
    end: To = None,
    as_of: Annotated[str | None, Option(help="Export the results as the database held them at this time.")] = None,
    form: Annotated[ExportFormat, Option("--format", help="The file format to write.")] = "xml",
    split: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Write one file for each period into this folder, named as SEMO names them."),
    ] = None,
    data_dir: DataDir = None,
    rules_at: RulesAt = None,
    settings: Set = None,
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write flagtag's results in the layout of a SEMO report.

    The layouts are BM-025 (five-minute prices), BM-026 (half-hour prices) and
    BM-027 (ranked sets). The results come from the database, or from pricing the
    files that you give.
    """
    stored = options.given(trading_day=day, from_=start, to=end, as_of=as_of)
    if files and stored:
        raise InputError("--day, --from, --to and --as-of pick stored periods; leave them out, or the files")
    if not files:
        if options.given(rules_at=rules_at, settings=settings, rulebook=rulebook) or reading != ReadOptions():
            raise InputError("options for rules and for reading go with files; stored results are written as they are")
        query = validated(exporting.ExportQuery, stored)
        with options.runtime(data_dir, create=False) as runtime:
            return _write(report, form, *exporting.stored_rows(runtime, report, query), split)
    source = options.rule_source(rulebook, rules_at, settings)
    with Collection(reading) as collection:
        collection.read(from_paths(files))
        priced = (each for _, each in FilePricer(collection, source).last_results() if each)
        _write(report, form, exporting.rows_of(report, priced), None, split)
    return say_reading(collection.reading)


def fetch(
    day: Annotated[str, Argument(help="The trading day's date. SEMO keeps about three months of reports.")],
    cache: Annotated[
        Path | None, Option(help="The folder that keeps downloads. Defaults to `semo` in the data folder.")
    ] = None,
    base_url: Annotated[
        str | None, Option(envvar="FLAGTAG_SEMO_URL", help="The address of the report service. Defaults to SEMO's.")
    ] = None,
    first_wait: Annotated[
        float, Option(min=0, help="Seconds to wait before retrying a failed request. Each further wait doubles.")
    ] = 1,
) -> None:
    """Download SEMO's reports for one trading day. Not yet tried live.

    It takes the five-minute prices (BM-025), half-hour prices (BM-026), ranked
    sets (BM-027) and exchange rate (BM-084), and prints their folder.
    """
    wanted, folder = options.option("DAY", read_trading_day, day), cache or load_settings().data_dir / "semo"
    with progress_bar() as progress:
        fetched = fetch_day(wanted, folder, base_url or SEMO_URL, progress, first_wait)
    say(f"{fetched.downloaded} downloaded, {fetched.cached} already cached, {len(fetched.missing)} missing")
    if not fetched.downloaded and not fetched.cached:
        raise InputError(f"the service has no report for {wanted}; it keeps about three months")
    for each in fetched.stale:
        say(f"warning: {each}")
    for name in fetched.missing[:10]:
        say(f"missing: {name}")
    show(str(fetched.folder))


@options.reads_files()
def standing_template(
    files: Files,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the tables of units and constraints.")] = Path(),
    *,
    reading: ReadOptions,
) -> None:
    """Write tables of standing data for you to complete.

    Standing data describes the units and constraints that scheduling runs share.
    The tables are started from a period's whole schedule, a run, or SEMO's
    operational schedule.
    """
    with Collection(reading) as collection:
        collection.read(from_paths(files))
        tables = {out / name: text for name, text in standing_tables(collection)}
    say_reading(collection.reading)
    if taken := [str(path) for path in tables if path.exists()]:
        raise InputError(f"{taken[0]} exists, and a template never overwrites; give another --out")
    out.mkdir(parents=True, exist_ok=True)
    for path, text in tables.items():
        path.write_text(text, "utf-8", newline="")
        show(str(path))
