"""Commands for scheduling policy. None needs a database."""

from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import Files, ListFormat, RulebookFile, RulesAt
from flagtag.cli.output import say, say_reading, show_records
from flagtag.formats.collection import Collection
from flagtag.formats.own.study_tables import read_fleet
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.errors import InputError, quoted
from flagtag.market.validation import validated
from flagtag.scheduling import initial_lnaf as derivation
from flagtag.scheduling.penalties import ERA, Penalty, penalty_costs
from flagtag.services.policy import factors
from flagtag.services.policy.ssii import CalculatedSsii, from_files

_STEPS = "`rulebook`, `example` (the operators' 2024 illustration), or your own steps"
SiffTable = Annotated[str, Option(help=f"The table of SIFF by SSII: {_STEPS}, such as 0:0,0.02:0.5,0.04:1.")]
LnafTable = Annotated[str, Option(help=f"The table of LNAF by hours of notice: {_STEPS}, such as 0:0,4:0.024,8:0.056.")]
SiffThreshold = Annotated[
    str | None, Option(metavar="SSII", help="In place of a table, make SIFF 1 from this SSII upwards, and 0 below it.")
]


def _table(text: str) -> Any:
    return [step.split(":") for step in text.split(",")] if ":" in text else text


@options.reads_files("timezone")
def ssii(
    files: Files,
    form: ListFormat = "table",
    siff_table: SiffTable = "rulebook",
    siff_threshold: SiffThreshold = None,
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Work out each day's system shortfall imbalance index (SSII).

    It reads SEMO's forecast imbalance reports (BM-014). For each whole trading
    day, it gives the SSII and the system imbalance flattening factor (SIFF) that
    follows from it.
    """
    choice = validated(factors.SiffChoice, {"siff_table": _table(siff_table), "siff_threshold": siff_threshold})
    with Collection(reading) as collection:
        collection.read(from_paths(files))
        days = list(from_files(collection, choice, options.rule_source(rulebook).rulebook))
    say_reading(collection.reading)
    if not days:
        raise InputError("no SSII: the files hold no whole trading day of forecast imbalance (BM-014)")
    show_records(CalculatedSsii, days, form)
    say(f"{len(days)} whole days")


def start_costs(
    costs: Annotated[
        list[str],
        Argument(
            metavar="STATE:COST:HOURS...",
            help="Each cost, as in cold:12852:8: its state (hot, warm, cold or shut_down), "
            "the submitted cost, and the hours of notice.",
        ),
    ],
    index: Annotated[str, Option("--ssii", help="The day's system shortfall imbalance index (SSII), such as 0.04.")],
    siff_table: SiffTable = "rulebook",
    siff_threshold: SiffThreshold = None,
    lnaf_table: LnafTable = "rulebook",
    rules_at: RulesAt = None,
    rulebook: RulebookFile = None,
    form: ListFormat = "table",
) -> None:
    """Work out start costs as the scheduler sees them.

    Each is the submitted cost × (1 + LNAF × SIFF). The long notice adjustment
    factor (LNAF) depends on the notice time. The system imbalance flattening
    factor (SIFF) depends on the day's system shortfall imbalance index (SSII).
    """
    if faulty := [each for each in costs if each.count(":") != 2]:
        raise InputError(f"{quoted(faulty[0])} is not STATE:COST:HOURS, such as cold:12852:8")
    request = {
        "costs": [dict(zip(("state", "cost", "notice_hours"), each.split(":"), strict=True)) for each in costs],
        "siff_table": _table(siff_table),
        "lnaf_table": _table(lnaf_table),
        **options.given(ssii=index, siff_threshold=siff_threshold, rules_at=rules_at),
    }
    result = factors.start_costs(validated(factors.StartCostRequest, request), options.rule_source(rulebook).rulebook)
    show_records(factors.StartCost, result.costs, form)


@options.reads_files("timezone", "semo_timezone")
def initial_lnaf(
    fleet: Annotated[
        Path, Argument(help="A table of units with their costs and notice times, as `flagtag study` takes.")
    ],
    groups: Annotated[
        str | None,
        Option(
            metavar="0,1,4,8", help="Each group's lowest notice time, in hours. By default, groups are whole hours."
        ),
    ] = None,
    form: ListFormat = "table",
    *,
    reading: ReadOptions,
) -> None:
    """Derive initial long notice adjustment factors (LNAF) from a fleet.

    Units are grouped by the notice that a cold start needs. Each group's LNAF
    comes from its average equivalent price: the cost per MWh of a cold start and
    a shortest run at full output.
    """
    plants = read_fleet(from_paths([fleet]), replace(reading, timezone=UTC), say)
    units = [plant.costed() for plant in plants if plant.is_committed]
    request = validated(factors.InitialLnafRequest, {"units": units, "group_starts": groups and groups.split(",")})
    result = derivation.initial_lnaf(request.units, request.group_starts)
    show_records(derivation.NoticeGroup, result.groups, form)
    if result.left_out:
        say(f"left out, having no variable cost above 0: {', '.join(result.left_out)}")


def penalties(
    highest_offer: Annotated[str, Argument(help="The day's highest offer price, in €/MWh.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Change a penalty's setting, as in energy_limit=40. Repeatable."),
    ] = None,
    form: ListFormat = "table",
) -> None:
    """List the penalty costs of the market before October 2018.

    Each is the cost of breaching one constraint of the market schedule. They are
    listed in the order in which the constraints would be breached.
    """
    changed = {name: value for name, _, value in (each.partition("=") for each in settings or ())}
    request = validated(factors.PenaltyRequest, {"highest_offer": highest_offer, "settings": changed})
    costs = penalty_costs(request.highest_offer, request.settings)
    show_records(Penalty, costs.penalties, form)
    say(f"tie-breaking adder: {costs.tie_breaking_adder} scaled as in Table 3; {costs.flat_tie_breaking_adder} flat")
    say(ERA)
