"""How half-hour prices are spread: by their level, by time of day, and by imbalance volume."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from flagtag.market.buckets import TIMES_OF_DAY, time_of_day
from flagtag.market.numbers import ZERO, Figure, about, rounded
from flagtag.market.record import fields_of
from flagtag.market.result import Start, Volume

_PRICE_EDGES = tuple(map(Decimal, (-100, -50, *range(0, 300, 25), 300, 400, 500, 1000)))
_VOLUME_EDGES = tuple(map(Decimal, (-200, -100, -50, -25, -10, 0, 10, 25, 50, 100, 200)))


@dataclass(slots=True)
class PriceAt:
    start: Start
    price: Figure


@dataclass(slots=True)
class PriceAndVolume(PriceAt):
    net_imbalance_volume_mwh: Volume


@dataclass(slots=True)
class Band:
    """Half hours priced from `low` up to, and not at, `high`."""

    low: Figure | None
    high: Figure | None
    half_hours: int


@dataclass(slots=True)
class MeanPrice:
    half_hours: int
    mean_price: Figure | None


@dataclass(slots=True)
class TimeOfDayPrice(MeanPrice):
    time_of_day: Annotated[str, about("The half hour's start in Irish time, as `17:30`.")]


@dataclass(slots=True)
class VolumeBand(MeanPrice):
    """Half hours with a net imbalance volume from `low_mwh` up to, and not at, `high_mwh`."""

    low_mwh: Figure | None
    high_mwh: Figure | None


def mean_of(half_hours: list[PriceAndVolume]) -> MeanPrice:
    count = len(half_hours)
    return MeanPrice(count, rounded(sum((each.price for each in half_hours), ZERO) / count) if count else None)


def distribution(rising_prices: list[Decimal]) -> list[Band]:
    cuts = [0, *(bisect_left(rising_prices, edge) for edge in _PRICE_EDGES), len(rising_prices)]
    edges = [None, *_PRICE_EDGES, None]
    return [Band(edges[n], edges[n + 1], cuts[n + 1] - cuts[n]) for n in range(len(cuts) - 1)]


def by_time_of_day(half_hours: list[PriceAndVolume]) -> list[TimeOfDayPrice]:
    times = defaultdict(list)
    for each in half_hours:
        times[time_of_day(each.start)].append(each)
    return [TimeOfDayPrice(**fields_of(mean_of(times[n])), time_of_day=TIMES_OF_DAY[n]) for n in sorted(times)]


def by_volume(half_hours: list[PriceAndVolume]) -> list[VolumeBand]:
    bands, edges = defaultdict(list), [None, *_VOLUME_EDGES, None]
    for each in half_hours:
        if each.net_imbalance_volume_mwh is not None:
            bands[bisect_right(_VOLUME_EDGES, each.net_imbalance_volume_mwh)].append(each)
    return [VolumeBand(**fields_of(mean_of(bands[n])), low_mwh=edges[n], high_mwh=edges[n + 1]) for n in sorted(bands)]
