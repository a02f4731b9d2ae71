"""A study's outcome as tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from decimal import Decimal
from functools import partial, reduce
from pathlib import Path
from typing import Any

from flagtag.formats.tables.csv_out import csv_chunks
from flagtag.market.numbers import CENT, ONE, rounded
from flagtag.scheduling.study.cash_flows import CashFlow
from flagtag.scheduling.study.inputs import StudyDay
from flagtag.scheduling.study.outcomes import NOTICE_GROUPS, Outcome, Running
from flagtag.services.policy.study.chart import chart
from flagtag.services.policy.study.comparing import MEASURES, compared, figure, hours, lnaf_pairs, noise, pairs
from flagtag.services.policy.study.scenarios import Policy

Row = Sequence[Any]
_TENTH = Decimal("0.1")
_ALL = "(all)"
_SUMMARY = ("production_cost_eur", "unserved_mwh", "reserve_short_hours", "mean_price")
_CASH = (*CashFlow.__slots__, "total")


@dataclass(slots=True)
class StudyTable:
    title: str
    columns: Sequence[str]
    rows: list[Row]
    is_long: bool = False
    """A long table is written to its file, and not printed."""


def _summary(outcome: Outcome) -> Iterator[Row]:
    prices = [price for _, price in outcome.prices if price is not None]
    yield (
        max(outcome.siff),
        *(MEASURES[name](outcome) for name in _SUMMARY),
        min(prices),
        max(prices),
        noise(outcome, MEASURES["mean_price"]),
        *(MEASURES[name](outcome) for name in ("mean_day_ahead_price", "curtailed_mwh")),
    )


def _groups(outcome: Outcome, by: str) -> dict[Any, list[Running]]:
    groups: dict[Any, list[Running]] = {}
    for each in outcome.running.values():
        if (key := getattr(each, by)) is not None:
            groups.setdefault(key, []).append(each)
    return dict(sorted(groups.items())) | {_ALL: [each for group in groups.values() for each in group]}


def _extra_starts(outcome: Outcome, by: str, key: Any) -> int:
    return sum(each.starts - each.day_ahead_starts for each in _groups(outcome, by)[key])


def _running(outcome: Outcome, by: str) -> Iterator[Row]:
    for key, group in _groups(outcome, by).items():
        market, starts, on, market_mwh, mwh = (
            sum(getattr(each, name) for each in group)
            for name in ("day_ahead_starts", "starts", "hours", "day_ahead_mwh", "mwh")
        )
        spread = noise(outcome, partial(_extra_starts, by=by, key=key))
        yield (
            key,
            market,
            starts,
            starts - market,
            spread,
            figure(on / len(group), CENT),
            figure(market_mwh, ONE),
            figure(mwh, ONE),
        )


def _lnaf_effect(baseline: Outcome, outcome: Outcome) -> Iterator[Row]:
    for key, group in _groups(outcome, "notice_hours").items():
        before, after, change, *verdict = compared(
            baseline, outcome, partial(_extra_starts, by="notice_hours", key=key)
        )
        market = sum(each.day_ahead_starts for each in group)
        percent = rounded(Decimal(100 * change) / market) if market else None
        yield outcome.scenario.name, key, before, after, change, percent, *verdict


def _constraints(outcome: Outcome) -> Iterator[Row]:
    for name, periods in sorted(outcome.binding_periods.items()):
        counts = outcome.only_test_binds[name], outcome.only_solver_binds[name]
        yield name, hours(periods), *(counts if outcome.compared_periods[name] else (None, None))


def _cash(flows: Iterable[CashFlow]) -> Row:
    parts = [rounded(each) for each in astuple(reduce(CashFlow.plus, flows))]
    return *parts, sum(parts)


def lnaf_table(policy: Policy, days: Sequence[StudyDay]) -> StudyTable:
    title = "The LNAF table before scaling, with each group's equivalent prices (€/MWh) by hours of cold notice"
    columns = "from_day", "from_hours", "lnaf", "basis", "units", "average_price", "standard_deviation"
    if policy.lnaf != "initial":
        distinct = {policy.lnaf_table(day): day.day for day in reversed(days)}
        steps = [(day, step) for table, day in reversed(distinct.items()) for step in table]
        return StudyTable(title, columns, [(day, s.start, s.value, policy.lnaf, None, None, None) for day, s in steps])
    rows: list[Row] = []
    for group in policy.initial(days[0]).groups:
        prices = (
            price if price is None else rounded(price)
            for price in (group.average_equivalent_price, group.standard_deviation)
        )
        rows.append((days[0].day, group.from_hours, figure(group.lnaf), group.basis, len(group.units), *prices))
    return StudyTable(title, columns, rows)


def tables(outcomes: Sequence[Outcome]) -> dict[str, StudyTable]:
    def table(title: str, columns: Row, rows: Callable[[Outcome], Iterable[Row]], is_long: bool = False) -> StudyTable:
        found: list[Row] = [(outcome.scenario.name, *row) for outcome in outcomes for row in rows(outcome)]
        return StudyTable(title, ("scenario", *columns), found, is_long)

    running = (
        "day_ahead_starts",
        "dispatch_starts",
        "difference",
        "noise",
        "mean_hours_on",
        "day_ahead_mwh",
        "dispatch_mwh",
    )
    cash = "A study's cash flows, and not settlement: € paid to"
    return {
        "summary": table(
            "Cost at unadjusted start costs, security and prices",
            (
                "siff",
                *_SUMMARY,
                "lowest_price",
                "highest_price",
                "mean_price_noise",
                "mean_day_ahead_price",
                "curtailed_mwh",
            ),
            _summary,
        ),
        "comparison": StudyTable(
            "Differences between scenarios. Noise is how far the two move when only their ties are broken otherwise",
            ("scenario", "against", "figure", "baseline", "value", "difference", "noise", "verdict"),
            [
                (outcome.scenario.name, baseline.scenario.name, name, *compared(baseline, outcome, measure))
                for baseline, outcome in pairs(outcomes)
                for name, measure in MEASURES.items()
            ],
        ),
        "starts": table(
            "Starts in dispatch, by notice time", tuple(NOTICE_GROUPS), lambda o: [[o.starts[g] for g in NOTICE_GROUPS]]
        ),
        "by_notice": table(
            "Dispatch against day-ahead, by hours of notice",
            ("notice_hours", *running),
            partial(_running, by="notice_hours"),
        ),
        "by_fuel": table("Dispatch against day-ahead, by fuel", ("fuel", *running), partial(_running, by="fuel")),
        "lnaf_effect": StudyTable(
            "Starts in dispatch less those day-ahead: LNAF's effect, and that as a share of the day-ahead starts",
            ("scenario", "notice_hours", "least_lnaf", "this_lnaf", "effect", "percent", "noise", "verdict"),
            [row for pair in lnaf_pairs(outcomes) for row in _lnaf_effect(*pair)],
        ),
        "cash_flows": table(f"{cash} all units", _CASH, lambda o: [_cash(o.cash_flows.values())]),
        "unit_cash_flows": table(
            f"{cash} each unit",
            ("unit", *_CASH),
            lambda o: [(unit, *_cash([f])) for unit, f in sorted(o.cash_flows.items())],
            True,
        ),
        "half_hours": table(
            "Half-hour prices", ("start", "day_ahead_price", "settlement_price"), lambda o: o.half_hour_prices, True
        ),
        "constraints": table(
            "Hours binding, and periods in which our first test and the solver's shadow price disagree",
            ("constraint", "binding_hours", "only_our_test_binds", "only_solver_binds"),
            _constraints,
        ),
        "slack": table(
            "Slack used (MWh; for inertia and unit counts, the shortfall times its hours)",
            ("stage", "constraint", "amount"),
            lambda outcome: [(*key, figure(used)) for key, used in outcome.slack_used.items()],
        ),
        "solver": table(
            "Solver",
            ("trading_day", "stage", "status", "gap_percent", "seconds"),
            lambda o: [(*s[:3], figure(min(s[3], 1e6) * 100), figure(s[4], _TENTH)) for s in o.solves],
        ),
    }


def write_report(outcomes: Sequence[Outcome], found: dict[str, StudyTable], folder: Path) -> None:
    prices: list[Row] = [(o.scenario.name, *row) for o in outcomes for row in o.prices]
    for name, table in (found | {"prices": StudyTable("", ("scenario", "start", "price"), prices)}).items():
        (folder / f"{name}.csv").write_text("".join(csv_chunks(table.columns, table.rows)), "utf-8", newline="")
    chart(outcomes).savefig(folder / "comparison.png", dpi=110)
