"""Merit-order dispatch of the invented island, with and without its constraints."""

from flagtag.sample.fleet import Island, Plant

SNSP_LIMIT_PERCENT = 65
Outputs = dict[Plant, int]


def day_ahead(island: Island, residual_demand: int) -> Outputs:
    """Return the market's positions: cheapest first, with no constraints."""
    outputs = {}
    for plant in island.dispatchable:
        outputs[plant] = max(0, min(plant.capacity, residual_demand))
        residual_demand -= outputs[plant]
    return outputs


def _curtail(outputs: Outputs, plants: list[Plant], limit: int) -> None:
    """Turn down the largest first, so that a few units take the whole cut."""
    excess = sum(outputs[plant] for plant in plants) - limit
    for plant in sorted(plants, key=lambda plant: -plant.capacity):
        if excess <= 0:
            return
        cut = min(excess, outputs[plant])
        outputs[plant] -= cut
        excess -= cut


def constrained(island: Island, demand: int, available: Outputs, link: int, north_short: bool) -> Outputs:
    """Return the scheduled outputs. Under `north_short`, the tie line is full and the North runs all it has."""
    outputs = dict(available)
    for group in island.groups:
        _curtail(outputs, group.plants, group.limit)
    non_synchronous = (demand - min(link, 0)) * SNSP_LIMIT_PERCENT // 100
    _curtail(outputs, island.renewable, non_synchronous - max(link, 0))
    outputs[island.interconnector] = link
    outputs[island.last_resort] = 30_000 if north_short else 0

    free = []
    for plant in island.dispatchable:
        forced = north_short and plant.jurisdiction == "NI"
        outputs[plant] = plant.capacity if forced else 0
        if not forced:
            free.append(plant)
    needed = demand - sum(outputs.values())

    def spare_reserve() -> int:
        return 0 if north_short else sum(plant.reserve for plant in running) - island.por_requirement

    def reach() -> int:
        above_knee = sum(max(0, plant.ceiling - plant.knee) for plant in running)
        return sum(min(plant.knee, plant.ceiling) for plant in running) + min(above_knee, spare_reserve())

    running = [plant for plant in free if plant.must_run]
    for plant in free:
        if not plant.must_run and reach() < needed:
            running.append(plant)
    spare = spare_reserve()
    needed -= sum(plant.minimum for plant in running)
    for plant in sorted(running, key=lambda plant: plant.cost):
        # Past the knee each MW of output costs a MW of reserve, so the requirement binds exactly.
        outputs[plant] = min(plant.ceiling, plant.knee + spare, plant.minimum + max(needed, 0))
        spare -= max(0, outputs[plant] - plant.knee)
        needed -= outputs[plant] - plant.minimum
    return outputs


def primary_reserve(plant: Plant, output: int) -> int:
    return min(plant.reserve, plant.capacity - output) if plant.reserve and output else 0
