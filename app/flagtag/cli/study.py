"""`flagtag study`."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import ReportFormat, RulebookFile
from flagtag.cli.output import say, show, show_json, show_table
from flagtag.formats.own.study_tables import read_fleet, read_half_hours
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import exact_number
from flagtag.market.validation import validated
from flagtag.scheduling.study.inputs import Limits, study_days
from flagtag.scheduling.study.outcomes import Scenario
from flagtag.scheduling.study.problem import SolverOptions
from flagtag.services.policy.factors import SiffChoice
from flagtag.services.policy.study import report
from flagtag.services.policy.study.scenarios import LnafSource, Policy, example_table, require_extra, run_study

_EXAMPLE = "fleet.csv", "demand-and-wind.csv"


def _numbers(name: str, text: str, below: int) -> list[Decimal]:
    numbers = [options.option(name, exact_number, each) for each in text.split(",")]
    if not all(0 <= number < below for number in numbers):
        raise InputError(Problem(f"each value must be at least 0 and below {below}", name))
    return list(dict.fromkeys(numbers))


@options.reads_files("semo_timezone")
def study(
    fleet: Annotated[
        Path | None, Argument(help="The table of units and their costs. With no tables, an invented example runs.")
    ] = None,
    profile: Annotated[Path | None, Argument(help="The half-hourly demand and wind table.")] = None,
    lnaf_scale: Annotated[
        str, Option(metavar="0,1", help="The multiples of the LNAF table to compare. 0 means no LNAF.")
    ] = "0,1",
    shortfall: Annotated[
        str,
        Option(
            metavar="0,0.04",
            help="The SSII values to compare: shares of demand that the day-ahead market leaves unmet.",
        ),
    ] = "0.04",
    lnaf: Annotated[
        LnafSource, Option(help="Where the LNAF table comes from. `initial` derives it from the fleet.")
    ] = "initial",
    siff_threshold: Annotated[
        str | None, Option(metavar="SSII", help="Make SIFF 1 from this SSII upwards, and 0 below it. The default is 0.")
    ] = None,
    siff: Annotated[
        Literal["rulebook", "example"] | None,
        Option("--siff", "--siff-table", help="Take SIFF from this table, in place of --siff-threshold."),
    ] = None,
    reruns: Annotated[
        int, Option(min=0, max=50, help="How many more times to run with the fleet reordered, to measure the noise.")
    ] = 2,
    limits: Annotated[
        list[str] | None,
        Option(
            "--limit", metavar="NAME=VALUE", help="Change an operational limit, as in inertia_mws=23000. Repeatable."
        ),
    ] = None,
    out: Annotated[
        Path, Option(help="The folder in which to write the tables, the chart and the period documents.")
    ] = Path("study-output"),
    gap: Annotated[
        float, Option(min=0, max=1, help="Stop each solve once its cost is within this share of the best possible.")
    ] = SolverOptions().gap,
    seconds: Annotated[
        float, Option(min=1, help="The time limit of each solve, in seconds.")
    ] = SolverOptions().seconds,
    example: Annotated[bool, Option("--write-example", help="Only write the example's tables to --out.")] = False,
    form: ReportFormat = "table",
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Compare scheduling policies in a model of the power system.

    It schedules a fleet under each scenario, and prices the outcome as the
    service would. Scenarios vary the long notice adjustment factor (LNAF) and the
    system shortfall imbalance index (SSII), which sets the system imbalance
    flattening factor (SIFF).

    It needs flagtag to be installed with the `study` extra.
    """
    if example:
        out.mkdir(parents=True, exist_ok=True)
        for name in _EXAMPLE:
            with example_table(name)[0].open() as source, (out / name).open("xb") as copy:
                copy.write(source.read())
            show(str(out / name))
        return
    require_extra()
    if fleet and not profile:
        raise InputError("give both the fleet table and the demand and wind table, or neither")
    tables = (from_paths([fleet]), from_paths([profile])) if fleet and profile else tuple(map(example_table, _EXAMPLE))
    changed = dict(each.partition("=")[::2] for each in limits or ())
    days = study_days(
        read_fleet(tables[0], reading, say),
        read_half_hours(tables[1], reading, say),
        validated(Limits, changed, within="--limit"),
    )
    scales, shortfalls = _numbers("--lnaf-scale", lnaf_scale, 1000), _numbers("--shortfall", shortfall, 1)
    scenarios = [Scenario(scale, share) for share in shortfalls for scale in scales]
    if siff and siff_threshold is not None:
        raise InputError("give --siff or --siff-threshold, and not both")
    siff_choice = validated(SiffChoice, {"siff_table": siff} if siff else {"siff_threshold": siff_threshold or 0})
    policy = Policy(options.rule_source(rulebook).rulebook, lnaf, siff_choice)
    if absent := {"SOR", "TOR2"} - days[0].limits.shares(days[0].plants).keys():
        say(f"note: {' and '.join(sorted(absent))} not modelled: no unit gives any, or the share is 0")
    if not fleet:
        say("Running the invented example. None of it is market data.")

    out.mkdir(parents=True, exist_ok=True)
    begun: set[Scenario] = set()

    def keep(scenario: Scenario, documents: list[PeriodDocument]) -> None:
        with (out / f"{scenario.name}.jsonl").open("ab" if scenario in begun else "wb") as file:
            file.writelines(dumps(document) + b"\n" for document in documents)
        begun.add(scenario)

    outcomes = run_study(days, scenarios, policy, SolverOptions(gap, seconds), say, keep, reruns)
    found = report.tables(outcomes) | ({"lnaf": report.lnaf_table(policy, days)} if any(scales) else {})
    report.write_report(outcomes, found, out)
    if form == "json":
        show_json({name: [dict(zip(t.columns, row, strict=True)) for row in t.rows] for name, t in found.items()})
    else:
        for table in (each for each in found.values() if not each.is_long):
            show(f"\n{table.title}")
            show_table(table.columns, table.rows) if table.rows else show("none")
    say(f"Tables, comparison.png and period documents are in {out}.")
