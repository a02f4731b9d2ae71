"""Commands that price, or describe the rules, with no database."""

import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import Files, ListFormat, RulebookFile, RulesAt, Set
from flagtag.cli.output import say, say_reading, show, show_json, show_records, show_table, show_text
from flagtag.formats.collection import Collection
from flagtag.formats.tables.csv_out import records_csv
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import DAY, iso, read_trading_day
from flagtag.market.directory import Directory
from flagtag.market.errors import InputError, listed
from flagtag.market.numbers import THOUSANDTH, plain, rounded
from flagtag.market.result import Action
from flagtag.market.validation import validated
from flagtag.periods.priced import PricedPeriod
from flagtag.sample.as_runs import as_runs
from flagtag.sample.days import DEMO_DAY, sample_day
from flagtag.sample.fleet import Size
from flagtag.services.files.pricing import NOTHING_TO_PRICE, FilePricer
from flagtag.services.policy.rules import RuleNotes, RuleRow, RuleSource, RulesQuery, rule_rows

_CSV_COLUMNS = (
    "start",
    "end",
    "trading_day",
    "status",
    "price",
    "price_source",
    "net_imbalance_volume_mwh",
    "marginal_energy_action_price",
    "residual_tagged_mwh",
    "initial_price",
    "scarcity_price",
    "missing",
    "invented",
)
_ACTION_HEADINGS = ("rank", "unit", "MWh", "price", "replaced", "SO", "NM", "NIV tag", "PAR tag", "")


@contextmanager
def _only_if_whole() -> Iterator[None]:
    """Hold the output back, so that a fault in the last file cannot leave results that look complete."""
    with tempfile.TemporaryFile() as held:
        text = io.TextIOWrapper(held, "utf-8", newline="")
        with redirect_stdout(text):
            yield
        text.detach().seek(0)
        shutil.copyfileobj(held, sys.stdout.buffer)
        sys.stdout.flush()


def _action_row(action: Action, sets_price: bool, names: Directory) -> tuple[object, ...]:
    tags = (plain(rounded(tag, THOUSANDTH)) for tag in (action.niv_tag, action.par_tag))
    prices = (None if value is None else rounded(value) for value in (action.price, action.replaced_price))
    mark = "<- sets the price" if sets_price and action.imbalance_price_tag else ""
    flags = action.so_flag, action.non_marginal_flag
    return action.rank, names.label(action.unit), action.quantity_mwh, *prices, *flags, *tags, mark


def _show_result(priced: PricedPeriod, reasons: bool, names: Directory) -> None:
    result = priced.in_full.result
    show(f"{iso(result.start)}  trading day {result.trading_day}  {result.status}")
    figures = {
        "price": result.price,
        "QNIV": result.net_imbalance_volume_mwh,
        "PMEA": result.marginal_energy_action_price,
    }
    if result.price is not None:
        known = [f"{name} {value:f}" for name, value in figures.items() if value is not None]
        show("  ".join([*known, f"{len(result.actions)} actions", f"{len(result.de_minimis)} de minimis"]))
    largest = [each.sentence for each in priced.impacts()[:1] if each.effect]
    # With no actions to explain, what the schedule flagged is all that there is to say.
    flagged = [
        f"{c.id} flagged {listed(c.flagged_units)}."
        for c in result.constraints
        if c.flagged_units and not result.actions
    ]
    show("\n".join(["", *map(names.in_sentence, [*result.explanation, *largest, *flagged]), ""]))
    if result.actions:
        show_table(
            _ACTION_HEADINGS, (_action_row(a, result.price_source == "ranked_set", names) for a in result.actions)
        )
        show("SO and NM (non-marginal): 0 means flagged. A tag is the share kept.")
        units = [each.unit for each in result.actions] + [each.unit for each in result.de_minimis]
        if len(set(units)) < len(units):
            show("Only a unit's last action can be marginal, unless its actions come with flags of their own.")
        show()
    if reasons and result.units:
        rows = [
            (
                names.label(unit.unit),
                why.flag,
                why.constraint or why.unit_limit,
                why.test,
                why.clause,
                [f"{name}={value:f}" for name, value in why.figures.items()],
            )
            for unit in result.units
            for why in unit.reasons
        ]
        show_table(("unit", "flag", "by", "test", "clause", "figures"), rows)
        show()


@contextmanager
def priced_files(
    files: list[Path], source: RuleSource, reading: ReadOptions
) -> Iterator[tuple[Iterator[PricedPeriod], Directory]]:
    """Yield the files' priced periods, and the directory of names.

    What is printed inside the block is held back until every file has been read.
    Warnings follow it.
    """
    statuses, rule_notes = list[str](), RuleNotes(source)
    with Collection(reading) as collection, _only_if_whole():
        collection.read(from_paths(files))
        pricer = FilePricer(collection, source)

        def every() -> Iterator[PricedPeriod]:
            for priced in pricer.every_result(collection.own.document_starts):
                statuses.append(priced.pricing.status)
                rule_notes.add(priced.in_full.document, priced.in_full.result, priced.from_semo)
                yield priced

        yield every(), collection.names.directory()
        notes = rule_notes.notes()
        say_reading(collection.reading)
        if not statuses:
            raise InputError(NOTHING_TO_PRICE)
    if pricer.ranked_sets.actions:
        say(f"ranked sets: {pricer.ranked_sets}")
    for note in notes:
        say(f"warning: {note}")
    if incomplete := statuses.count("incomplete"):
        say(f"warning: {incomplete} of {len(statuses)} periods are incomplete, and have no price")


@options.reads_files()
def price(
    files: Files,
    rules_at: RulesAt = None,
    settings: Set = None,
    form: ListFormat = "table",
    reasons: Annotated[bool, Option("--reasons", help="In the table, show why each unit is flagged.")] = False,
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Work out five-minute imbalance prices and flags from files.

    The files may be SEMO's ranked sets (BM-027), your own tables, or period
    documents, each of which is the JSON input of one period.
    """
    source = options.rule_source(rulebook, rules_at, settings)
    with priced_files(files, source, reading) as (every, names):
        if form == "csv":
            show_text(records_csv(_CSV_COLUMNS, (priced.in_full.result for priced in every)))
        else:
            for priced in every:
                show_json(priced.in_full.result) if form == "jsonl" else _show_result(priced, reasons, names)


def rules(
    at: Annotated[
        str | None, Option(metavar="DATE", help="List only the values in force at this date or time.")
    ] = None,
    rulebook: RulebookFile = None,
    form: ListFormat = "table",
) -> None:
    """List the market's parameters, with each value's date and evidence."""
    rows = rule_rows(options.rule_source(rulebook).rulebook, validated(RulesQuery, {"at": at}))
    if form == "table":
        table = ((row.name, row.value, row.valid_from, row.mark, row.evidence) for row in rows)
        show_table(("name", "value", "from", "mark", "evidence"), table)
    else:
        show_records(RuleRow, rows, form)


def sample(
    day: Annotated[str, Argument(help="The date of the first trading day.")] = str(DEMO_DAY),
    days: Annotated[int, Option(min=1, max=3660, help="How many trading days to write.")] = 1,
    units: Annotated[
        int, Option(max=5000, help="How many units to invent. The real market has about 300.")
    ] = Size().units,
    constraints: Annotated[
        int, Option(max=1000, help="How many constraints to invent. The real market has about 60.")
    ] = Size().constraints,
    actions: Annotated[
        int, Option(max=5000, help="How many accepted bids and offers a period has. The real market has 20 to 60.")
    ] = Size().actions,
    seed: Annotated[int, Option(help="The random seed. The same seed gives the same days.")] = 1,
    runs: Annotated[
        bool, Option("--runs", help="Write standing data, scheduling runs and acceptances, in place of whole periods.")
    ] = False,
    intervals: Annotated[
        int, Option(min=1, max=288, help="With --runs, how many five-minute periods each run covers.")
    ] = 1,
) -> None:
    """Write invented trading days, to try flagtag on.

    The output is JSON Lines, with one document for each five-minute period unless
    you give --runs.
    """
    first, size = options.option("DAY", read_trading_day, day), Size(units, constraints, actions)
    for offset in range(days):
        documents = sample_day(first + DAY * offset, size, seed)
        for document in as_runs(list(documents), intervals) if runs else documents:
            show_json(document)
