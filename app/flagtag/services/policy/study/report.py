"""A study's comparison, as tables and a chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from flagtag.formats.tables.csv_out import csv_chunks
from flagtag.market.numbers import THOUSANDTH, ZERO, plain, rounded
from flagtag.scheduling.study.outcomes import NOTICE_GROUPS, Outcome

_HATCHES = ("", "//", "..", "xx")
_LINES = ("-", "--", ":", "-.")


@dataclass(slots=True)
class StudyTable:
    title: str
    columns: Sequence[str]
    rows: list[Sequence[Any]]


def _figure(value: float | Decimal, step: Decimal = THOUSANDTH) -> Decimal:
    return plain(rounded(Decimal(value), step))


def _hours(periods: int) -> Decimal:
    return plain(rounded(Decimal(periods) / 12))


def _summary(outcome: Outcome) -> Sequence[Any]:
    prices = [price for _, price in outcome.prices if price is not None]
    return (
        outcome.scenario.name,
        max(outcome.siff),
        _figure(outcome.production_cost, Decimal(1)),
        _figure(outcome.unserved_mwh),
        _hours(outcome.reserve_short_periods),
        rounded(sum(prices, ZERO) / len(prices)),
        min(prices),
        max(prices),
    )


def tables(outcomes: Sequence[Outcome]) -> dict[str, StudyTable]:
    def each(rows: Any) -> list[Sequence[Any]]:
        return [(outcome.scenario.name, *row) for outcome in outcomes for row in rows(outcome)]

    def constraints(outcome: Outcome) -> Any:
        for name, periods in outcome.binding_periods.items():
            counts = outcome.only_test_binds[name], outcome.only_solver_binds[name]
            yield name, _hours(periods), *(counts if outcome.compared_periods[name] else (None, None))

    figures = (
        "production_cost_eur",
        "unserved_mwh",
        "reserve_short_hours",
        "mean_price",
        "lowest_price",
        "highest_price",
    )
    return {
        "summary": StudyTable(
            "Cost at unadjusted start costs, security and imbalance prices",
            ("scenario", "siff", *figures),
            [_summary(outcome) for outcome in outcomes],
        ),
        "starts": StudyTable(
            "Starts in dispatch, by notice time",
            ("scenario", *NOTICE_GROUPS),
            each(lambda outcome: [[outcome.starts[group] for group in NOTICE_GROUPS]]),
        ),
        "constraints": StudyTable(
            "Hours binding, and periods in which our first test and the solver's shadow price disagree",
            ("scenario", "constraint", "binding_hours", "only_our_test_binds", "only_solver_binds"),
            each(constraints),
        ),
        "slack": StudyTable(
            "Slack used (MWh; for inertia and unit counts, the shortfall times its hours)",
            ("scenario", "stage", "constraint", "amount"),
            each(lambda outcome: [(*key, _figure(used)) for key, used in outcome.slack_used.items()]),
        ),
        "solver": StudyTable(
            "Solver",
            ("scenario", "trading_day", "stage", "status", "gap_percent", "seconds"),
            each(lambda o: [(*s[:3], _figure(min(s[3], 1e6) * 100), _figure(s[4], Decimal("0.1"))) for s in o.solves]),
        ),
    }


def write_report(outcomes: Sequence[Outcome], folder: Path) -> None:
    prices: list[Sequence[Any]] = [(o.scenario.name, *row) for o in outcomes for row in o.prices]
    every = tables(outcomes) | {"prices": StudyTable("", ("scenario", "start", "price"), prices)}
    for name, table in every.items():
        (folder / f"{name}.csv").write_text("".join(csv_chunks(table.columns, table.rows)), "utf-8", newline="")
    _chart(outcomes).savefig(folder / "comparison.png", dpi=110)


def _chart(outcomes: Sequence[Outcome]) -> Any:
    from matplotlib.dates import DateFormatter
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle("Study model output, not market data")
    axes = figure.subplot_mosaic([["starts", "cost", "binding"], ["price"] * 3])
    names = [f"LNAF ×{o.scenario.lnaf_scale}\nshort {o.scenario.shortfall:%}" for o in outcomes]
    below = [0] * len(outcomes)
    for group, hatch in zip(NOTICE_GROUPS, _HATCHES, strict=True):
        counts = [outcome.starts[group] for outcome in outcomes]
        axes["starts"].bar(names, counts, bottom=below, label=group, hatch=hatch, edgecolor="white")
        below = [sum(pair) for pair in zip(below, counts, strict=True)]
    axes["starts"].set(title="Starts by notice time", ylim=(0, max(below) * 1.35 + 1))
    axes["starts"].legend(ncols=2, fontsize="small")
    bars = axes["cost"].bar(names, [outcome.production_cost / 1000 for outcome in outcomes], color="slategrey")
    axes["cost"].bar_label(bars, fmt="{:,.0f}")
    axes["cost"].set(title="Production cost, € thousand", ymargin=0.1)

    constraints: Any = list(outcomes[0].binding_periods)
    height = 0.8 / len(outcomes)
    for index, (outcome, name) in enumerate(zip(outcomes, names, strict=True)):
        hours = [outcome.binding_periods[each] / 12 for each in constraints]
        places = [row + index * height for row in range(len(constraints))]
        label, style = name.replace("\n", ", "), index % len(_LINES)
        axes["binding"].barh(places, hours, height, hatch=_HATCHES[style], edgecolor="white", label=label)
        times: Any = [start for start, _ in outcome.prices]
        axes["price"].step(times, [float(p or 0) for _, p in outcome.prices], _LINES[style], where="post", label=label)
    axes["binding"].set_yticks([row + 0.4 - height / 2 for row in range(len(constraints))], constraints)
    axes["binding"].set(title="Hours binding")
    axes["binding"].legend(fontsize="small")
    axes["price"].set(title="Imbalance price", ylabel="€/MWh", xlabel="UTC")
    axes["price"].xaxis.set_major_formatter(DateFormatter("%d %b %H:%M"))  # type: ignore[no-untyped-call]
    axes["price"].legend()
    return figure
