"""An invented system of two units, whose prices can be told at a glance.

A and B each offer 5 MWh, at 200 and 50. At 360 MW A is at the knee of its curve, and gives 60 MW of reserve. Where 60
MW is required, that flags A, so B's 50 is PMEA and the price. Where 10 MW is required, or A runs at 200 MW, nobody is
flagged and the price is (200 + 50) / 2 = 125.
"""

from tests.builders import after
from tests.reports import START, ranked_csv, ranked_xml, zoneless

DAY = "2024-03-05"
KNEE, FLAT = 360, 200
FLAGGED, FREE = 50, 125
_UNITS = [
    {"unit": "A", "reserve_curves": {"POR": [[100, 60], [KNEE, 60], [400, 0]]}},
    {"unit": "B"},
]
UNITS = [each | {"jurisdiction": "IE", "min_stable_mw": 100, "availability_mw": 400} for each in _UNITS]


def at(period):
    return after(START, period)


def standing(required=60, **fields):
    reserve = {"id": "POR", "type": "reserve", "service": "POR", "requirement_mw": required}
    return {"standing_from": DAY, "units": UNITS, "constraints": [reserve], **fields}


def run(output=KNEE, first=0, length=1, run_at=-2, **fields):
    """Times are counted in periods from the first."""
    intervals = [{"start": at(first + n), "output_mw": {"A": output, "B": 200}} for n in range(length)]
    return {"run_at": at(run_at), "intervals": intervals, **fields}


def whole(output=KNEE, period=0, run_at=None):
    units = [unit | {"output_mw": mw} for unit, mw in zip(UNITS, (output, 200), strict=True)]
    timed = {} if run_at is None else {"run_at": at(run_at)}
    return {"start": at(period), "schedule": {"units": units, "constraints": standing()["constraints"], **timed}}


def offers(period=0, dear=200, cheap_unit="B"):
    actions = [{"unit": "A", "quantity_mwh": 5, "price": dear}, {"unit": cheap_unit, "quantity_mwh": 5, "price": 50}]
    return {"start": at(period), "acceptances": actions}


def semos_set(price=70, period=0, published=12):
    """With CHEAP at 40 the set gives 70, and at 60 it gives 80."""
    table = ranked_csv(start=at(period)).replace("CHEAP,40", f"CHEAP,{2 * price - 100}")
    return ranked_xml(table, published=zoneless(START, published))
