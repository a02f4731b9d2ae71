"""What-ifs, sweeps and impacts on a week, and a verify against the released version's."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import released_source, service, wait_for_workers, wait_until_idle
from benchmarks.measuring import Ratio, compact, say
from flagtag.sample.days import sample_day
from flagtag.sample.fleet import REAL

FIRST_DAY, DAYS, ROUNDS = date(2025, 1, 6), 7, 3
WEEK = {"from": str(FIRST_DAY), "to": str(FIRST_DAY + timedelta(DAYS))}
_WHAT_IFS = {
    "on QPAR": {"qpar_mwh": 20},
    "on DMAT": {"dmat_mwh": 0.5},
    "lifting a constraint": {"lifted_constraints": ["S_SNSP"]},
    "on priority dispatch": {"zero_priority_dispatch_bids": False},
}


def _as_first_released(document: dict[str, Any]) -> bytes:
    """Without the fields that version 0.1.0 does not have, so that both versions get the same week."""
    schedule = {name: value for name, value in document["schedule"].items() if name != "figures"}
    schedule["units"] = [{k: v for k, v in each.items() if k != "ramp_up"} for each in schedule["units"]]
    schedule["constraints"] = [
        {k: v for k, v in each.items() if k != "when" and (k, each["type"]) != ("service", "max_mw")}
        for each in schedule["constraints"]
    ]
    return compact(document | {"schedule": schedule})


def measure(new_database: Callable[[str], str], folder: Path) -> Iterator[Ratio]:
    urls = new_database("week"), new_database("released_week")
    with service(urls[0]) as now, service(urls[1], released=released_source("0.1.0", folder)) as released:
        for offset in range(DAYS):
            body = b"\n".join(map(_as_first_released, sample_day(FIRST_DAY + timedelta(offset), REAL)))
            now.ingest(body)
            released.ingest(body)
        for url in urls:
            wait_for_workers(url, 1)
        wait_until_idle(urls[0])
        requests = [{}, {"impacts": True}, {"sweep": {"qpar_mwh": [1, 2, 3, 5, 7, 12, 15, 20, 30, 50]}}]
        requests += [{"overrides": each} for each in _WHAT_IFS.values()]
        say("replays of a week")
        rounds = [
            [released.replay_seconds(WEEK), *(now.replay_seconds(WEEK | each) for each in requests)]
            for _ in range(ROUNDS)
        ]
    before, verify, impacts, sweep, *what_ifs = map(median, zip(*rounds, strict=True))
    yield Ratio("A week's verify", verify, "version 0.1.0's", before, 0.7)
    for name, seconds in zip(_WHAT_IFS, what_ifs, strict=True):
        yield Ratio(f"A week's what-if {name}", seconds, "a verify", verify, 0.1)
    yield Ratio("A sweep of ten values of QPAR", sweep, "one what-if", what_ifs[0], 4)
    yield Ratio("A week's impacts", impacts, "a verify", verify, 0.5)
