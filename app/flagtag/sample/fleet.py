"""An invented island: its units and its standing constraints. Power is whole kW, so sums are exact."""

from dataclasses import dataclass, field
from random import Random

from flagtag.market.errors import InputError

SPIKE_PRICE = 5636.0
SPIKE_UNIT = "NI_LAST_RESORT"
_MUST_RUN = {"IE": 5, "NI": 3}


@dataclass(frozen=True, slots=True)
class Size:
    units: int = 40
    constraints: int = 16
    actions: int = 20

    def __post_init__(self) -> None:
        if self.units < 16 or self.constraints < 12 or self.actions < 8:
            raise InputError("a sample needs at least 16 units, 12 constraints and 8 actions")


SMALL = Size(16, 12, 8)
REAL = Size(300, 60, 40)


@dataclass(eq=False, slots=True)
class Plant:
    name: str
    jurisdiction: str
    kind: str
    capacity: int
    cost: float = 0.0
    minimum: int = 0
    reserve: int = 0
    """Provision on the flat of its curve. 0 for a unit with no curves."""
    must_run: bool = False
    ceiling: int = 0

    @property
    def knee(self) -> int:
        return self.capacity - self.reserve


@dataclass(eq=False, slots=True)
class Group:
    """Units behind one congested line."""

    name: str
    plants: list[Plant]
    limit: int


@dataclass(slots=True)
class Island:
    dispatchable: list[Plant]
    """The dispatchable units, in merit order."""
    renewable: list[Plant]
    interconnector: Plant
    last_resort: Plant
    peak_demand: int
    por_requirement: int
    groups: list[Group] = field(default_factory=list)

    @property
    def plants(self) -> list[Plant]:
        return [*self.dispatchable, self.last_resort, self.interconnector, *self.renewable]


def _dispatchable(index: int, count: int, random: Random) -> Plant:
    area = "NI" if index % 4 == 1 else "IE"
    if index < max(6, count * 0.3):
        label, kind, megawatts, cost = "CCGT", "thermal", random.randint(360, 440), random.uniform(42, 78)
    elif index % 5 == 0:
        label, kind, megawatts, cost = "HYDRO", "hydro", random.randint(15, 40), random.uniform(55, 90)
    else:
        label, kind, megawatts, cost = "PEAKER", "thermal", random.randint(40, 90), random.uniform(95, 260)
    capacity = (megawatts * 2 // 5 if area == "NI" and label == "CCGT" else megawatts) * 1000
    name = f"{area}_{label}_{index + 1:02}"
    return Plant(name, area, kind, capacity, round(cost, 2), capacity * 3 // 10, capacity // 5, ceiling=capacity)


def build_island(size: Size, random: Random) -> Island:
    """Invent the units. At real size 70 of 300 have curves; a small island keeps enough of those for a merit order."""
    count = max(size.units * 70 // 300, min(size.units * 5 // 8, 24)) - 1
    dispatchable = sorted((_dispatchable(i, count, random) for i in range(count)), key=lambda plant: plant.cost)
    large = [plant for plant in dispatchable if "CCGT" in plant.name]
    for area, wanted in _MUST_RUN.items():
        local = [plant for plant in large if plant.jurisdiction == area]
        for plant in local[: min(wanted, (len(local) + 1) // 2 + (area == "IE" and len(local) < 5))]:
            plant.must_run = True
    large[0].ceiling = large[0].knee - 5000

    peak = sum(plant.capacity for plant in dispatchable) * 62 // 100
    farms = size.units - count - 2
    renewable = []
    for index in range(farms):
        area, kind = "NI" if index % 5 == 2 else "IE", "solar" if index % 9 == 8 else "wind"
        capacity = int(peak * 0.85 / farms * random.uniform(0.5, 1.5))
        renewable.append(Plant(f"{area}_{kind.upper()}_{index + 1:03}", area, kind, capacity))

    link = peak // 14_000 * 1000
    return Island(
        dispatchable,
        renewable,
        Plant("IE_INTERCONNECTOR", "IE", "interconnector", link, minimum=-link),
        Plant(SPIKE_UNIT, "NI", "thermal", 58_000, SPIKE_PRICE, 8000, 10_000),
        peak,
        sum(plant.reserve for plant in dispatchable if plant.must_run) * 8 // 10,
    )


def add_groups(island: Island, count: int, random: Random) -> None:
    """Add limits on groups of a few wind farms. Most have room to spare, as most real constraints do."""
    farms = [plant for plant in island.renewable if plant.kind == "wind"]
    width = max(1, min(5, len(farms) // max(count, 1)))
    for index in range(count):
        members = [farms[(index * width + offset) % len(farms)] for offset in range(width)]
        tight = index % 6 == 0 and (index + 1) * width <= len(farms)
        share = random.uniform(0.6, 0.75) if tight else 1.05
        limit = int(sum(plant.capacity for plant in members) * share)
        island.groups.append(Group(f"S_MWMAX_WIND_{index + 1:02}", members, limit))
