"""An invented hour of dispatch data. Times are minutes after 10:00."""

from datetime import datetime, timedelta

from flagtag.market.calendar import iso

TEN = datetime.fromisoformat("2024-03-05T10:00:00Z")


def at(minutes):
    return iso(TEN + timedelta(minutes=minutes))


def told(minutes, mw=None, code="MWOF", **fields):
    return {"code": code, "at": at(minutes), "mw": mw, **fields}


def unit(*instructions, fpn=((0, 200), (60, 200)), **fields):
    rates, bands = {"ramp_up": [[0, 10]], "ramp_down": [[0, 10]]}, {"inc": [[400, 60]], "dec": [[400, 40]]}
    points = [[at(minutes), mw] for minutes, mw in fpn]
    return {"unit": "A", "fpn": points, "instructions": list(instructions), **rates, **bands, **fields}


def dispatch(*units):
    return {"start": at(0), "end": at(60), "units": list(units)}
