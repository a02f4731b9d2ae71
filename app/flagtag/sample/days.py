"""Seeded, invented trading days. Nothing here is market data."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from random import Random

from flagtag.market.calendar import HALF_HOUR, IRISH_TIME, iso, period_starts
from flagtag.market.rulebook import builtin_rulebook
from flagtag.sample import schedule
from flagtag.sample.dispatch import Outputs, constrained, day_ahead
from flagtag.sample.fleet import Island, Plant, Size, add_groups, build_island
from flagtag.sample.schedule import Json, mw

DEMO_DAY = date(2019, 1, 24)
_DEMO_DAYS = 28
_GBP_TO_EUR = 1.15
_KW_PER_MWH_IN_A_PERIOD = 12_000


def spike_start(day: date) -> datetime:
    """Return the start of the half hour in which the tie line binds, which is 13:00 Irish time."""
    return datetime.combine(day, time(13), IRISH_TIME)


@dataclass(frozen=True, slots=True)
class Weather:
    """What sets one day apart from the next."""

    wind: float | None = None
    """The day's mean share of wind capacity. None draws a middling one."""
    demand: float = 1
    """The day's demand, as a share of a cold weekday's."""
    has_spike: bool = True


def demo_weeks() -> dict[date, Weather]:
    """Return the weather of the days that lead up to DEMO_DAY, newest first.

    Fronts pass every five days or so, and the wind rises through the four weeks, so that its limits bind more and more.
    """
    random, days = Random("demo weeks"), {}
    for before in range(1, _DEMO_DAYS):
        day, trend = DEMO_DAY - timedelta(before), 0.62 - 0.4 * before / _DEMO_DAYS
        wind = trend + 0.13 * math.sin(before * 2 * math.pi / 5.3) + random.uniform(-0.04, 0.04)
        days[day] = Weather(wind, (0.9 if day.weekday() >= 5 else 0.98) + random.uniform(-0.02, 0.02), has_spike=False)
    return days


def _demand_share(hour: float) -> float:
    def bump(centre: float, width: float) -> float:
        return math.exp(-(((hour - centre) / width) ** 2))

    return 0.58 + 0.24 * bump(11, 4.2) + 0.36 * bump(18.2, 3)


def _availability(island: Island, wind: float, hour: float, random: Random) -> Outputs:
    sun = max(0.0, math.sin((hour - 7) / 11 * math.pi)) * 0.6
    return {
        plant: int(plant.capacity * min(1.0, (wind if plant.kind == "wind" else sun) * random.uniform(0.96, 1.04)))
        for plant in island.renewable
    }


def _acceptances(moves: Outputs, count: int, last_resort: Plant) -> list[Json]:
    """Return the largest moves from the market's positions, cut into price bands until there are `count`."""
    movers = sorted((p for p in moves if moves[p]), key=lambda p: (p is not last_resort, -abs(moves[p])))[:count]
    bands = Counter(movers)
    divisible = [plant for plant in movers if plant is not last_resort]
    while divisible and bands.total() < count:
        bands[max(divisible, key=lambda plant: abs(moves[plant]) / bands[plant])] += 1
    rows = []
    for plant in movers:
        for band in range(1, bands[plant] + 1):
            row: Json = {
                "unit": plant.name,
                "acceptance": 1,
                "band": band,
                "quantity_mwh": round(moves[plant] / bands[plant] / _KW_PER_MWH_IN_A_PERIOD, 3),
                "price": round(plant.cost * (1 + 0.02 * (band - 1)), 2),
            }
            if not plant.reserve:
                row["priority_dispatch"] = True
            elif plant.jurisdiction == "NI" and plant is not last_resort:
                row |= {"price": round(row["price"] / _GBP_TO_EUR, 2), "currency": "GBP"}
            rows.append(row)
    return rows


def sample_day(day: date, size: Size | None = None, seed: int = 1, weather: Weather | None = None) -> Iterator[Json]:
    """Yield a trading day of period documents, as plain JSON values. The same seed gives the same units."""
    size, weather = size or Size(), weather or Weather()
    layout = Random(seed)
    island = build_island(size, layout)
    reserves = (size.constraints - schedule.CORE_CONSTRAINTS) * 2 // 5
    add_groups(island, size.constraints - schedule.CORE_CONSTRAINTS - reserves, layout)
    standing = [*schedule.further_reserves(reserves), *schedule.group_constraints(island)]

    random = Random(f"{seed} {day}")
    mean_wind, phase, error = random.uniform(0.42, 0.55), random.uniform(-2, 2), 0.0
    previous: Outputs = {}
    for start in period_starts(day):
        local = start.astimezone(IRISH_TIME)
        hour = local.hour + local.minute / 60
        north_short = weather.has_spike and timedelta(0) <= start - spike_start(day) < HALF_HOUR
        demand = int(island.peak_demand * weather.demand * _demand_share(hour)) // 100 * 100
        wind = max(0.02, (weather.wind or mean_wind) + 0.3 * math.cos((hour - 3 + phase) / 24 * 2 * math.pi))
        available = _availability(island, wind, hour, random)
        link = int(island.interconnector.capacity * math.sin((hour - 10) / 24 * 2 * math.pi)) // 1000 * 1000
        outputs = constrained(island, demand, available, link, north_short)

        error = 0.93 * error + random.gauss(0, 0.011)
        shortfall = int(demand * error)
        if north_short:
            # While the tie line still flagged, the spike came with the market long. Later it takes a short one.
            tie_line_flags = "S_MWR_ROI" not in builtin_rulebook().at(start).ignored_constraints
            shortfall = -demand // 8 if tie_line_flags else 30_000
        generated = sum(outputs[plant] for plant in (*island.dispatchable, island.last_resort))
        curtailed = sum(available[plant] - outputs[plant] for plant in island.renewable)
        positions = day_ahead(island, generated - curtailed - shortfall) | available | {island.last_resort: 0}
        moves = {plant: outputs[plant] - position for plant, position in positions.items()}
        yield {
            "start": iso(start),
            "invented": True,
            "schedule": {
                "run_at": iso(start - timedelta(minutes=10)),
                "units": schedule.unit_rows(island, outputs, available, previous or outputs),
                "constraints": [*schedule.core_constraints(island, outputs, demand, north_short), *standing],
                "figures": {"demand_mw": mw(demand)},
            },
            "acceptances": _acceptances(moves, size.actions, island.last_resort),
            "system": {
                "backup_price": round(40 + 45 * _demand_share(int(hour * 2) / 2), 2),
                "gbp_to_eur": _GBP_TO_EUR,
                "short_term_reserve_mw": mw(sum(plant.capacity - outputs[plant] for plant in island.dispatchable)),
                "operating_reserve_requirement_mw": mw(island.por_requirement),
            },
        }
        previous = outputs
