"""The invented island's dispatch, written as the `schedule` of a period document."""

from typing import Any

from flagtag.sample.dispatch import SNSP_LIMIT_PERCENT, Outputs, primary_reserve
from flagtag.sample.fleet import Island, Plant

Json = dict[str, Any]
_INERTIA_SECONDS = 6
_TIE_LINE_MARGIN = 20_000


def mw(kilowatts: float) -> float | int:
    return int(kilowatts) // 1000 if kilowatts % 1000 == 0 else round(kilowatts / 1000, 5)


def _curves(plant: Plant) -> Json:
    low, top = mw(plant.minimum), mw(plant.capacity)

    def upward(provision: int) -> list[list[float]]:
        return [[low, mw(provision)], [mw(plant.capacity - provision), mw(provision)], [top, 0]]

    curves = {
        "POR": upward(plant.reserve),
        "SOR": upward(plant.reserve * 11 // 10),
        "TOR1": upward(plant.reserve * 13 // 10),
        "NEG": [[low, 0], [mw(plant.minimum + plant.reserve), mw(plant.reserve)], [top, mw(plant.reserve)]],
    }
    if "CCGT" not in plant.name:
        curves["RR"] = [[0, top], [top, 0]]
    return curves


def _ramp_rates(plant: Plant) -> Json:
    """Return the unit's ramp rates. A large unit climbs more slowly below its minimum."""
    rate = mw(max(plant.capacity // 8, 10_000))
    if "CCGT" in plant.name:
        return {"ramp_up": [[0, rate / 2], [mw(plant.minimum), rate]], "ramp_down_mw_per_min": rate}
    return {"ramp_up_mw_per_min": rate, "ramp_down_mw_per_min": rate}


def unit_rows(island: Island, outputs: Outputs, available: Outputs, previous: Outputs) -> list[Json]:
    rows = []
    for plant in island.plants:
        row: Json = {
            "unit": plant.name,
            "jurisdiction": plant.jurisdiction,
            "kind": plant.kind,
            "output_mw": mw(outputs[plant]),
            "min_stable_mw": mw(plant.minimum),
            "availability_mw": mw(available.get(plant, plant.capacity)),
        }
        if plant.reserve:
            row |= {
                "previous_output_mw": mw(previous[plant]),
                **_ramp_rates(plant),
                "inertia_mws": mw(plant.capacity * _INERTIA_SECONDS),
                "reserve_curves": _curves(plant),
            }
        rows.append(row)
    return rows


def _tie_line(island: Island, outputs: Outputs, demand: int, north_short: bool) -> Json:
    north = [plant for plant in island.plants if plant.jurisdiction == "NI"]
    flow = max(0, demand * 22 // 100 - sum(outputs[plant] for plant in north))
    north_por = sum(primary_reserve(plant, outputs[plant]) for plant in north)
    south_por = sum(primary_reserve(plant, outputs[plant]) for plant in island.plants) - north_por
    after_trip = flow + min(south_por, max(outputs[plant] for plant in north) - north_por / 4)
    # The spike is an invented outage that leaves the line with no room.
    limit = after_trip + _TIE_LINE_MARGIN if north_short else island.peak_demand
    return {"id": "S_MWR_ROI", "type": "tie_line", "exporting": "IE", "flow_mw": mw(flow), "limit_mw": mw(limit)}


def _replacement_reserve(island: Island, outputs: Outputs, demand: int) -> Json:
    """Return the cap on the peakers that holds replacement reserve. They reach it at the height of the evening peak."""
    peakers = [plant for plant in island.dispatchable if "CCGT" not in plant.name]
    is_peak = demand > island.peak_demand * 0.95
    limit = sum(outputs[plant] if is_peak else plant.capacity + 1000 for plant in peakers)
    return {
        "id": "S_REP_ALL",
        "type": "max_mw",
        "service": "RR",
        "units": [p.name for p in peakers],
        "limit_mw": mw(limit),
    }


def core_constraints(island: Island, outputs: Outputs, demand: int, north_short: bool) -> list[Json]:
    """Return one constraint of each type."""
    large = [plant for plant in island.dispatchable if "CCGT" in plant.name]
    must_run = [plant for plant in large if plant.must_run]
    peakers = [plant.name for plant in island.dispatchable if "CCGT" not in plant.name]
    pair = large[-2:]
    requirement = island.por_requirement // 2 if north_short else island.por_requirement
    rows: list[Json] = [
        _tie_line(island, outputs, demand, north_short),
        {"id": "S_PRM_ALL", "type": "reserve", "service": "POR", "requirement_mw": mw(requirement)},
        _replacement_reserve(island, outputs, demand),
        {"id": "S_SNSP", "type": "snsp", "limit": SNSP_LIMIT_PERCENT / 100, "demand_mw": mw(demand)},
        {
            "id": "S_INERTIA",
            "type": "inertia",
            "requirement_mws": mw(sum(plant.capacity for plant in must_run) * _INERTIA_SECONDS),
        },
        {"id": "S_ROCOF", "type": "rocof", "limits_mw": {large[0].name: mw(large[0].ceiling)}},
        {"id": "S_NBMAX_PEAKERS", "type": "max_units", "units": peakers, "count": len(peakers)},
        {"id": "S_MWMIN_CITY", "type": "min_mw", "units": [must_run[-1].name], "limit_mw": mw(must_run[-1].minimum)},
        {
            "id": "S_MWR_SOUTH",
            "type": "mwr",
            "units": [plant.name for plant in pair],
            "service": "POR",
            "area_demand_mw": 100,
            "limit_mw": mw(sum(plant.capacity for plant in pair) - 100_000),
        },
    ]
    for area in ("IE", "NI"):
        local = [plant for plant in large if plant.jurisdiction == area]
        count = sum(plant.must_run for plant in local)
        rows.append({"id": f"S_NBMIN_{area}", "type": "min_units", "units": [p.name for p in local], "count": count})
    rows[-1]["when"] = [{"figure": "demand_mw", "at_least": mw(island.peak_demand * 62 // 100)}]
    return rows


CORE_CONSTRAINTS = 11


def further_reserves(count: int) -> list[Json]:
    """Return requirements for the other services, island-wide and for each jurisdiction."""
    rows = []
    for index in range(count):
        service, area = ("SOR", "TOR1", "NEG", "POR")[index % 4], (None, "IE", "NI")[index // 4 % 3]
        row: Json = {"id": f"S_{service}_{area or 'ALL'}_{index // 12 + 1}", "type": "reserve", "service": service}
        row |= {"jurisdiction": area} if area else {}
        row |= {"largest_infeed_share": 0.2} if service != "NEG" else {"requirement_mw": 20}
        rows.append(row | {"other_sources_mw": 45})
    return rows


def group_constraints(island: Island) -> list[Json]:
    return [
        {"id": group.name, "type": "max_mw", "units": [p.name for p in group.plants], "limit_mw": mw(group.limit)}
        for group in island.groups
    ]
