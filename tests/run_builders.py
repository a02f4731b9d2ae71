"""Invented standing data and runs.

A offers 5 MWh at 40 and B 10 MWh at 60. QPAR keeps B's 10 MWh, so the price is 60. Where B's output reaches its
limit it is flagged, A's 40 becomes PMEA, and that is the price.
"""

from tests.builders import after

FREE, FLAGGED = 60, 40


def standing(day, **limit):
    units = [{"unit": name, "jurisdiction": "IE", "min_stable_mw": 100, "availability_mw": 400} for name in "AB"]
    constraints = [{"id": "CAP_B", "type": "max_mw", "units": ["B"], **(limit or {"limit_mw": 300})}]
    return {"standing_from": day, "units": units, "constraints": constraints}


def run(start, *outputs, minutes_before=10, **fields):
    intervals = [{"start": after(start, n), "output_mw": {"A": 200, "B": mw}} for n, mw in enumerate(outputs)]
    return {"run_at": after(start, -minutes_before / 5), "intervals": intervals, **fields}


def accepted(start):
    actions = [{"unit": "A", "quantity_mwh": 5, "price": 40}, {"unit": "B", "quantity_mwh": 10, "price": 60}]
    return {"start": start, "acceptances": actions}


def whole(start, output, **fields):
    data = standing("")
    units = [unit | {"output_mw": mw} for unit, mw in zip(data["units"], (200, output), strict=True)]
    return {"start": start, "schedule": {"units": units, "constraints": data["constraints"], **fields}}


def day_of(api, day, **limit):
    api.post("/v1/standing-data", standing(day, **limit))
    return f"{day}T12:00:00Z"
