"""Accepted quantities for an invented day, against flagging and pricing that day."""

import random
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from benchmarks.measuring import Ratio, compact, side_by_side
from flagtag.accepted_quantities.actions import PeriodActions, accepted_quantities
from flagtag.engine import calculate
from flagtag.market.calendar import HALF_HOUR, day_bounds, iso, starts
from flagtag.market.dispatch import Dispatch
from flagtag.market.document import read_document
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.sample.days import sample_day
from flagtag.sample.fleet import REAL

DAY = date(2025, 1, 6)


def _dispatch(units: list[dict[str, Any]], instructions: int) -> bytes:
    """Every unit has a moving FPN and four bands, and is as likely as any other to be instructed."""
    (start, end), chance = day_bounds(DAY), random.Random(1)
    made = []
    for each in units:
        size = max(each["availability_mw"], 10)
        bands = [[round(size * n / 4, 1), 40 + 10 * n] for n in range(1, 5)]
        fpn = [[iso(at), round(size * chance.uniform(0.5, 0.8), 1)] for at in starts(start, end + HALF_HOUR, HALF_HOUR)]
        rates = [[0, round(size / 40, 2)], [round(size / 2), round(size / 20, 2)]]
        made.append(
            {
                "unit": each["unit"],
                "fpn": fpn,
                "inc": bands,
                "dec": bands,
                "ramp_up": rates,
                "ramp_down": rates,
                "instructions": [],
            }
        )
    for index in chance.choices(range(len(units)), k=instructions):
        code = "WIND" if units[index].get("kind") in ("wind", "solar") else "MWOF"
        at, mw = start + timedelta(minutes=chance.randrange(1440)), made[index]["inc"][-1][0] * chance.uniform(0.3, 1)
        made[index]["instructions"].append({"code": code, "at": iso(at), "mw": round(mw)})
    return compact({"start": iso(start), "end": iso(end), "units": made})


def _worked(text: bytes) -> list[PeriodActions]:
    return accepted_quantities([Dispatch.model_validate(loads_trusted(text))])[0]


def measure() -> Iterator[Ratio]:
    documents = list(sample_day(DAY, REAL))
    usual, tenfold = (_dispatch(documents[0]["schedule"]["units"], count) for count in (5_000, 50_000))
    lines = [
        dumps(loads_trusted(compact(document)) | {"acceptances": period.acceptances})
        for document, period in zip(documents, _worked(usual), strict=True)
    ]

    def price_the_day() -> None:
        for line in lines:
            calculate(read_document(loads_trusted(line)))

    ours, priced, more = side_by_side(lambda: _worked(usual), price_the_day, lambda: _worked(tenfold), rounds=3)
    yield Ratio("Accepted quantities: 300 units, 5,000 instructions", ours, "flagging and pricing that day", priced)
    yield Ratio("Ten times the instructions", more, "5,000", ours)
