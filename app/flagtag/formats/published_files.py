"""SEMO's figures among some files. Of two publications the later counts, and any other conflict is refused."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter
from typing import Any

from flagtag.formats.reading import Reading, ReadRow
from flagtag.formats.semo.merging import Disagreement, Merger, latest_published, merged
from flagtag.formats.semo.reports import Entry
from flagtag.formats.semo.republishing import Blank, Publication, cleared, figures_kept, has_lost
from flagtag.formats.spool import Spool
from flagtag.formats.superseded import Superseded
from flagtag.market.calendar import MARKET_START, day_start, iso, trading_day
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import ExchangeRate, HalfHourPrice, Published, RankedSet

_TITLES = {
    "ranked_set": "ranked set (BM-027)",
    "five_minute": "five-minute price (BM-025)",
    "half_hour": "half-hour price",
    "exchange_rate": "exchange rate (BM-084)",
    "forecast": "forecast imbalance (BM-014)",
}


class PublishedFiles:
    """Gathers the reports that have a figure for each period, half hour or day."""

    def __init__(self, reading: Reading, superseded: Superseded, spool: Spool) -> None:
        self._reading, self._superseded, self._spool = reading, superseded, spool
        self._rates: dict[date, ExchangeRate | None] = {}
        self.first_ranked_sets: dict[datetime, int] = {}
        """For each period, the position of its first ranked set in the order of reading."""

    def add_row(self, read: Callable[[dict[str, Any]], Entry | str], row: ReadRow) -> str | None:
        """Keep the row's figures and return None, or return the reason that the row is skipped."""
        if isinstance(entry := read(row.values), str):
            return entry
        start, kind, figures = entry
        figures.published_at = row.published_at
        self._spool.add(start, (kind, figures, _blanks(figures, row.blank_fields), row.place))
        if kind == "ranked_set":
            self.first_ranked_sets.setdefault(start, row.position)
        return None

    def starts(self) -> list[datetime]:
        return self._spool.starts()

    def at(self, start: datetime) -> Published:
        return Published(**{kind: kept for kind, kept, _ in self.applied_to(Published(), start, self._superseded)})

    def applied_to(self, stored: Published, start: datetime, superseded: Superseded) -> Iterator[tuple[str, Any, bool]]:
        """Apply the files to the figures stored at a start time, and tell `superseded` of each publication that loses.

        Yield each report's field of `Published`, the figures that count, and whether the files' latest lost.
        """
        rows: dict[str, list[Publication]] = {}
        for kind, figures, blanks, place in self._spool.items(start):
            rows.setdefault(kind, []).append(Publication(figures, blanks, place))
        for kind in sorted(rows):
            kept, counted, outranked = _of_the_best_report(getattr(stored, kind), rows[kind])
            publications, in_dispute = self._by_time(start, kind, counted)
            kept = figures_kept(start, kept, publications) if publications else kept
            for cost, _, place in outranked:
                if _disagree(replace(cost, report=kept.report), kept):
                    said = f"BM-095 gives {_figures_of(cost)} for {iso(start)}, and BM-026 gives {_figures_of(kept)}"
                    superseded.add_outranked(start, f"{place}: {said}, which counts")
            lost = [each for each in publications if each.figures is not kept and has_lost(each, kept)]
            for each in (*in_dispute, *lost):
                superseded.add(_described(kind, start), each.figures.published_at, each.place)
            yield kind, kept, bool(publications) and publications[-1] in lost

    def exchange_rate(self, start: datetime) -> ExchangeRate | None:
        if (day := trading_day(start)) not in self._rates:
            self._rates[day] = self.at(day_start(day)).exchange_rate
        return self._rates[day]

    def _by_time(
        self, start: datetime, kind: str, rows: list[Publication]
    ) -> tuple[list[Publication], list[Publication]]:
        """Join the rows of each time of publication, oldest first. A row with no date goes with the latest.

        An earlier publication that contradicts itself is no fault, since it loses. Its first row is returned apart.
        """
        if len(rows) <= 1:
            return rows, []
        latest = max(filter(None, (row.figures.published_at for row in rows)), default=MARKET_START)
        by_time: dict[datetime, list[Publication]] = {}
        for row in rows:
            by_time.setdefault(row.figures.published_at or latest, []).append(row)
        joined, in_dispute = [], []
        for published_at, of_time in sorted(by_time.items()):
            try:
                joined.append(self._joined(start, kind, of_time))
            except InputError:
                if published_at == latest:
                    raise
                in_dispute.append(of_time[0])
        return joined, in_dispute

    def _joined(self, start: datetime, kind: str, rows: list[Publication]) -> Publication:
        """Join rows of which none is known to be later. Refuse them if they disagree."""
        merger = Merger[Any]()
        for figures, _, place in rows:
            try:
                merger.add(figures)
            except Disagreement as error:
                rival = next((row.place for row in rows if _disagree(row.figures, figures)), rows[0].place)
                raise InputError(Problem(f"disagrees with {rival}: {error}", None, iso(start), place)) from None
        joined = merger.result()
        for row in rows if kind != "ranked_set" else ():
            if cleared(joined, row.blanks) != joined:
                self._reading.note(
                    f"{row.place}: a figure that it leaves blank in {_described(kind, start)} is taken from another "
                    "row, since no PublishTime says that the blank is later"
                )
        return Publication(joined, frozenset().union(*(row.blanks for row in rows)), rows[0].place)


def _of_the_best_report(stored: Any, rows: list[Publication]) -> tuple[Any, list[Publication], list[Publication]]:
    """Return the stored figures and the rows that count, and the publications that do not.

    BM-095 counts only where there is no BM-026, whichever was published or read first.
    """

    def is_cost(figures: object) -> bool:
        return isinstance(figures, HalfHourPrice) and figures.report == "BM-095"

    others = [row for row in rows if not is_cost(row.figures)]
    if not others and (stored is None or is_cost(stored)):
        return stored, rows, []
    costs = [row for row in rows if is_cost(row.figures)]
    if is_cost(stored):
        return None, others, [Publication(stored, frozenset(), "an earlier import"), *costs]
    return stored, others, costs


def _figures_of(half_hour: HalfHourPrice) -> str:
    volume = half_hour.net_imbalance_volume_mwh
    return f"€{half_hour.price}" + ("" if volume is None else f" and {volume} MWh")


def _described(kind: str, start: datetime) -> str:
    """Name one report's figures at one start time. `kind` is the report's field of `Published`."""
    return f"the {_TITLES.get(kind, kind)} for {trading_day(start) if kind == 'exchange_rate' else iso(start)}"


def _blanks(figures: Any, fields: Collection[str]) -> frozenset[Blank]:
    rank = figures.actions[0].rank if isinstance(figures, RankedSet) else None
    return frozenset(
        (rank, "flagged_by" if name == "constraint" else name) for name in fields if name != "published_at"
    )


def _disagree(first: object, second: object) -> bool:
    try:
        merged(first, second)
    except Disagreement:
        return True
    return False


class UnitFigures:
    """Gathers one report that has a figure for each unit and half hour."""

    def __init__(self, title: str, superseded: Superseded, spool: Spool) -> None:
        self._title, self._superseded, self._spool = title, superseded, spool

    def add_row(self, row: ReadRow) -> None:
        self._spool.add(row.values["start"], (row.values["unit"], row.published_at, row.values["figure"], row.place))

    def half_hours(self) -> list[datetime]:
        return self._spool.starts()

    def at(self, half_hour: datetime) -> dict[str, Decimal]:
        accounts: dict[str, list[tuple[datetime | None, Decimal, str]]] = {}
        for unit, published_at, figure, place in self._spool.items(half_hour):
            accounts.setdefault(unit, []).append((published_at, figure, place))
        found: dict[str, Decimal] = {}
        for unit in sorted(accounts):
            for _, figure, place in latest_published(accounts[unit], itemgetter(0)):
                if found.setdefault(unit, figure) != figure:
                    cause = f"gives {unit} both {found[unit]} and {figure}"
                    raise InputError(Problem(cause, None, iso(half_hour), place))
            for published_at, figure, place in accounts[unit]:
                if figure != found[unit]:
                    self._superseded.add(f"{unit}'s {self._title} for {iso(half_hour)}", published_at, place)
        return found
