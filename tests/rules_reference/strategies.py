"""Hypothesis strategies for invented periods.

Values lie on a coarse grid, so that ties are common. Outputs are placed at a unit's own limits, and each
constraint's limit is placed at what the schedule gives, because the rules change there.
"""

from datetime import UTC, timedelta
from fractions import Fraction
from functools import cache

from hypothesis import strategies as st

from tests.rules_reference.constraints import TYPES, outcome_of
from tests.rules_reference.exact import rounded
from tests.rules_reference.parameters import RULEBOOK, moment, rules_at
from tests.rules_reference.units import Unit

HALF, QUARTER, CENT = Fraction(1, 2), Fraction(1, 4), Fraction(1, 100)
# These are on a limit, inside the tolerance, on its edge, and just outside it.
NUDGES = (0, 0, 0, 0, 0, 0, CENT / 2, -CENT / 2, CENT, -CENT, 2 * CENT, -2 * CENT)
SERVICES = ("POR", "POR", "RR", "NEG")
# Later rules ignore the last two.
CONSTRAINT_IDS = ("C0", "C1", "C2", "C3", "S_MWR_NI", "S_MWMAX_CRK_MW")

RULE_CHANGES = sorted({moment(entry["from"]).astimezone(UTC) for entries in RULEBOOK.values() for entry in entries})
STARTS = tuple(
    start.isoformat() for start in RULE_CHANGES + [change - timedelta(minutes=5) for change in RULE_CHANGES[1:]]
)


@cache
def among(*values):
    return st.sampled_from(values)


def sometimes(draw, one_in, **choices):
    """Return each of the fields with one of its choices, about one time in so many."""
    drawn = {name: draw(among(*[None] * len(values) * (one_in - 1), *values)) for name, values in choices.items()}
    return {name: value for name, value in drawn.items() if value is not None}


def some_of(draw, names):
    return [name for name in names if draw(st.booleans())]


def draw_curve(draw, minimum, capacity):
    start = max(minimum, 0)
    return draw(
        among(
            ((start, 20), (capacity - 20, 20), (capacity, 0)),
            ((start, 10), (capacity - 40, 10), (capacity, 0)),
            ((start, 30), (capacity - 10, 30), (capacity, 0)),
            ((start, 0), (start + 10, 20), (capacity, 20)),
            ((minimum, 10), (start + 20, 30), (capacity - 20, 10)),
            ((start + 10, 20), (capacity - 20, 20)),
            ((0, capacity), (capacity, 0)),
            ((start, 150), (capacity, 150)),
            ((start, 20), (60, 20), (60 + CENT / 2, 10), (capacity, 10)),
            ((start, 20),),
        )
    )


def draw_unit(draw, number):
    minimum, capacity = draw(among(40, 40, 20, 0, -40)), draw(among(100, 100, 200))
    availability = draw(among(capacity, capacity, capacity, capacity - 10, capacity - 30, 40, 0))
    output = draw(
        among(60, 50, minimum, minimum, minimum, 0, 0, 10, -20, capacity - 20, availability, availability - 20)
    ) + draw(among(*NUDGES))
    services = draw(among(("POR", "RR", "NEG"), ("POR", "RR", "NEG"), ("POR",), ()))
    unit = {
        "unit": f"U{number}",
        "jurisdiction": ("IE", "NI")[number % 2],
        "kind": draw(among("thermal", "storage", "wind", "solar", "interconnector")),
        "output_mw": output,
        "min_stable_mw": minimum,
        "availability_mw": abs(availability + draw(among(0, 0, 0, 0, 0, CENT / 2, -CENT / 2))),
        "inertia_mws": draw(among(500, 1000, 0)),
        "reserve_curves": {service: draw_curve(draw, minimum, capacity) for service in services},
        **sometimes(draw, 4, committed=(True, False), aggregate=(True, True, False)),
    }
    if (move := draw(among(None, None, 0, 10, -10, 20, -20, 30, -30))) is not None:
        before = round(output) - move
        unit["previous_output_mw"] = before + draw(among(*NUDGES))
        # Over five minutes the ranges give moves of 10, 20 or 30 MW, as the single rates do.
        rising, falling = ((before - 50, 2), (before + 5, 6)), ((before - 50, 6), (before - 5, 2))
        at_an_edge, above_the_unit = ((before - 50, 2), (before, 4)), ((before + 40, 4), (before + 50, 1))
        for field, ranges in (("ramp_up", rising), ("ramp_down", falling)):
            rates = draw(among(None, 0, 2, 4, 6, ranges, ranges, at_an_edge, above_the_unit))
            if rates is not None:
                unit[field if isinstance(rates, tuple) else f"{field}_mw_per_min"] = rates
    return unit


def draw_constraint(draw, name, kind, units):
    constraint = {"id": name, "type": kind}
    members = units
    if (chosen_by := draw(among("all", "all", "units", "IE", "NI"))) == "units":
        members = some_of(draw, units) or units[:1]
        constraint["units"] = [unit.unit for unit in members]
    elif in_jurisdiction := [unit for unit in units if unit.jurisdiction == chosen_by]:
        members, constraint["jurisdiction"] = in_jurisdiction, chosen_by

    if kind in ("max_mw", "min_mw", "mwr"):
        constraint["weights"] = sometimes(draw, 2, **{unit.unit: (-1, -HALF, 0, HALF, 2) for unit in members})
    constraint |= draw_figures(draw, kind, members)
    if kind != "rocof":
        place_limit(draw, constraint, units)

    conditions = [{"figure": "demand_mw", "at_least": 4000}, {"figure": "wind_mw", "at_least": 400, "below": 1000}]
    if count := draw(among(0, 0, 0, 0, 0, 1, 2)):
        constraint["when"] = conditions[-count:]
    return constraint | sometimes(draw, 8, binding=(True, False))


def draw_figures(draw, kind, members):
    """Return the fields of one type of constraint, apart from the one that `place_limit` sets."""
    match kind:
        case "reserve":
            shares = sometimes(draw, 2, largest_infeed_share=(QUARTER, 3 * QUARTER), requirement_mw=(20, 60))
            return {"service": draw(among(*SERVICES)), "requirement_mw": 0} | shares
        case "inertia":
            return sometimes(draw, 2, other_sources_mws=(300,))
        case "max_mw":
            return sometimes(draw, 2, service=("RR",))
        case "snsp":
            return {"limit": draw(among(HALF, Fraction(4, 5)))}
        case "rocof":
            limited = some_of(draw, members) or members[:1]
            return {
                "limits_mw": {unit.unit: unit.output_mw + draw(among(*NUDGES, 10, 10, 10, -10)) for unit in limited}
            }
        case "mwr":
            return {"service": draw(among(*SERVICES)), "area_demand_mw": draw(among(0, 100))}
        case "tie_line":
            margins = sometimes(draw, 2, margin_mw=(0, 30), importing_reserve_share=(0, HALF, 1))
            return {"exporting": draw(among("IE", "NI")), "flow_mw": draw(among(200, -50))} | margins
    return {}


def place_limit(draw, constraint, units):
    """Set the field that decides the constraint's headroom, so that the headroom is at or near 0."""
    field = {
        "reserve": "other_sources_mw",
        "inertia": "requirement_mws",
        "min_units": "count",
        "max_units": "count",
        "snsp": "demand_mw",
    }.get(constraint["type"], "limit_mw")
    at_0, at_1 = (outcome_of(constraint | {field: value}, units).headroom for value in (0, 1))
    wanted = draw(among(0, 0, 1, -1) if field == "count" else among(*NUDGES, 10, -10))
    value = rounded(Fraction(wanted - at_0, at_1 - at_0), 6)
    constraint[field] = max(int(value), 0) if field == "count" else value


def draw_schedule(draw, kinds, tolerance):
    # The tie line's tests differ only with several units on each side.
    count = draw(among(5, 6, 4, 1) if "tie_line" in kinds else among(3, 4, 5, 2, 1))
    units = [draw_unit(draw, number) for number in range(count)]
    tested = [Unit(tolerance, **unit) for unit in units]
    first = draw(among(*range(len(CONSTRAINT_IDS))))
    names = CONSTRAINT_IDS[first:] + CONSTRAINT_IDS[:first]
    return {
        "units": units,
        "constraints": [draw_constraint(draw, name, kind, tested) for name, kind in zip(names, kinds, strict=False)],
        "figures": {
            "demand_mw": draw(among(4000, 5000, 4000 - CENT / 2)),
            "wind_mw": draw(among(400, 1000 - CENT / 2, 1000, 400 - CENT / 2)),
        },
        "flagged_as": {"RESIDUAL": units[-1]["unit"]},
        "unscheduled": ["SMALL"],
    }


def draw_acceptances(draw, names, with_flags):
    dmat = rules_at(STARTS[-1]).dmat_mwh
    sizes = (5, 5, 5, 10, 10, 3, 20, Fraction("2.125"), dmat, dmat - CENT / 10, 0)
    prices = (50, 50, 50 + CENT, 80, 80, 120, 0, -20, -20 - CENT, 900, 25_000, -1500)
    # An acceptance often has several bands on one side, since only the last of them can be marginal.
    slots = []
    for _ in range(draw(among(3, 4, 5, 2, 2, 1, 0))):
        unit, acceptance, side = draw(among(*names)), draw(among(1, 1, 2)), draw(among(-1, 1))
        slots += [(unit, acceptance, side, band) for band in draw(among((1, 2), (1,), (2,), (3, 1)))]
    # A document may not repeat an action.
    by_key = {}
    for unit, acceptance, side, band in slots:
        action = {
            "unit": unit,
            "acceptance": acceptance,
            "band": band,
            "quantity_mwh": side * draw(among(*sizes)),
            "price": draw(among(*prices)),
            **sometimes(draw, 5, currency=("GBP",), priority_dispatch=(True,), so_trade=(True,), rank=(1, 2, 3)),
            **sometimes(draw, 1 if with_flags else 6, so_flag=(1, 1, 0), non_marginal_flag=(1, 1, 1, 0)),
        }
        if action.get("so_flag") == 0:
            action["flagged_by"] = some_of(draw, CONSTRAINT_IDS[:2])
        by_key[unit, acceptance, band, action["quantity_mwh"] < 0] = action
    return list(by_key.values())


def draw_system(draw):
    system = {
        "backup_price": draw(among(70, Fraction("70.005"), Fraction("-20.005"), 25_000, -1500)),
        "gbp_to_eur": draw(among(Fraction("1.1425"), 3 * HALF)),
        "short_term_reserve_mw": draw(among(900, 900, 900, 600, 500, 450, 333, 100, 0, -10)),
        "operating_reserve_requirement_mw": draw(among(450, 700, 0)),
        **sometimes(draw, 16, demand_control=(True,), defaulted=(True,)),
    }
    system.pop(draw(among(*[None] * 20, *system)), None)
    return system


def draw_overrides(draw):
    return sometimes(
        draw,
        4,
        qpar_mwh=(1, 5, 100),
        dmat_mwh=(0, 5),
        tolerance_mw=(0, HALF),
        reserve_scarcity_curve=(((100, 2000), (300, 1000), (600, 60)),),
        ignored_constraints=(("C0",), ("C1", "C2")),
    ) | sometimes(draw, 2, lifted_constraints=(("C0",), ("C1",), ("C0", "C1"), CONSTRAINT_IDS))


@st.composite
def schedules_with(draw, kind):
    """Draw a period that has only a schedule, with three constraints of one type, and overrides of its rules."""
    start, overrides = draw(among(*STARTS)), sometimes(draw, 4, tolerance_mw=(0, HALF))
    schedule = draw_schedule(draw, [kind] * 3, rules_at(start, overrides).tolerance_mw)
    return {"start": start, "schedule": schedule}, overrides


@st.composite
def scheduled_periods(draw):
    """Draw a whole period, and overrides of its rules."""
    start, overrides = draw(among(*STARTS)), draw_overrides(draw)
    kinds = [draw(among(*TYPES)) for _ in range(draw(among(2, 1, 3, 0)))]
    schedule = draw_schedule(draw, kinds, rules_at(start, overrides).tolerance_mw)
    names = [unit["unit"] for unit in schedule["units"]] + ["RESIDUAL", "SMALL"]
    names += draw(among(*[()] * 9, ("STRANGER",)))
    acceptances = draw_acceptances(draw, names, with_flags=False)
    return {"start": start, "schedule": schedule, "acceptances": acceptances, "system": draw_system(draw)}, overrides


@st.composite
def periods_with_flags_given(draw):
    """Draw a period whose acceptances bring their own flags, and overrides of its rules."""
    acceptances = draw_acceptances(draw, ("U0", "U1", "U2"), with_flags=True)
    document = {"start": draw(among(*STARTS)), "acceptances": acceptances, "system": draw_system(draw)}
    return document, draw_overrides(draw)


@st.composite
def half_hours(draw):
    """Draw a half hour's start and its periods. Now and then one of the six is missing or incomplete."""
    start = draw(among(*RULE_CHANGES))
    documents = []
    for number in range(draw(among(*[6] * 9, 5))):
        price = draw(among(50, 50 + CENT, 80, -20 - CENT, -200))
        quantity = draw(among(5, -3, Fraction("2.125"), Fraction("-7.002")))
        action = {"unit": "U0", "quantity_mwh": quantity, "price": price, "so_flag": 1, "non_marginal_flag": 1}
        documents.append(
            {
                "start": (start + timedelta(minutes=5 * number)).isoformat(),
                "acceptances": None if draw(among(*[False] * 40, True)) else [action],
                "system": {"backup_price": draw(among(70, 75 + CENT))} | sometimes(draw, 6, defaulted=(True,)),
            }
        )
    return start.isoformat(), documents
