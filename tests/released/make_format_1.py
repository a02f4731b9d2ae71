"""Makes the files beside this one, all invented, with the first release: `python -m tests.released.make_format_1 DIR`.

DIR is a checkout of commit 8a2693f. The files are kept as they were made; this is the record of how.
"""

import sys
import tempfile
from pathlib import Path

from tests.builders import action, after, flat, provider, small_day, spike, unit
from tests.processes import ServiceProcess
from tests.released.keeping import forecasts, keep, replies
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv

SPIKE, DERATED = "2019-01-24T12:00:00Z", "2019-01-25T12:00:00Z"


def derated(start):
    """The first release gives 125: it counts 40 MW of reserve on a unit with no room, so that POR is slack."""
    units = [provider("DERATED", 300, availability_mw=300), provider("G", 380), unit("M", 200)]
    return {
        "start": start,
        "schedule": {
            "units": units,
            "constraints": [{"id": "POR", "type": "reserve", "service": "POR", "requirement_mw": 20}],
        },
        "acceptances": [{"unit": "G", "quantity_mwh": 5, "price": 200}, {"unit": "M", "quantity_mwh": 5, "price": 50}],
    }


def fill(api):
    documents = [*small_day("2019-01-24")[:12], spike(SPIKE), derated(DERATED)]
    api.store(*({**each, "invented": True} for each in documents))
    api.store(*(flat(after(SPIKE, n), 60, invented=True) for n in range(1, 6)))
    api.put(f"/v1/periods/{after(SPIKE, 1)}/acceptances", [action("A", 10, 50), action("B", 5, 100, 0)])
    for table in (ranked_csv(), five_minute_csv(70, 1, 2, 3, 4, 5), half_hour_csv("14.17")):
        api.post("/v1/imports", table.encode())
    api.call("PUT", "/v1/scheduling/ssii/2019-01-24", forecasts(api))
    api.replay(trading_day="2019-01-24", overrides={"qpar_mwh": 1})
    api.replay(trading_day="2019-01-24", rules_at="2019-06-01", publish=True, reason="an invented dispute")


def main(release, folder):
    data = folder / "data"
    how = {"command": [sys.executable, "-m", "app"], "options": {"cwd": release}}
    with ServiceProcess(folder, "--data-dir", data, **how) as service:
        fill(service.api)
    with ServiceProcess(folder, "--data-dir", data, "--no-worker", **how) as service:
        service.api.post("/v1/replays", {"trading_day": "2024-03-05", "overrides": {"price_cap": 60}}, 202)
        answers = replies(service.api, (1, 2))
    keep("format-1", data, answers, **how)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), Path(name))
