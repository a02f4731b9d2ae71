"""What-ifs, sweeps and impacts on a week."""

from collections.abc import Iterator
from datetime import date, timedelta
from statistics import median

from benchmarks.harness import service, wait_for_workers, wait_until_idle
from benchmarks.measuring import Ratio, day_lines, say

FIRST_DAY, DAYS, ROUNDS = date(2025, 1, 6), 7, 3
WEEK = {"from": str(FIRST_DAY), "to": str(FIRST_DAY + timedelta(DAYS))}
_WHAT_IFS = {
    "on QPAR": {"qpar_mwh": 20},
    "on DMAT": {"dmat_mwh": 0.5},
    "lifting a constraint": {"lifted_constraints": ["S_SNSP"]},
    "on priority dispatch": {"zero_priority_dispatch_bids": False},
}


def measure(url: str) -> Iterator[Ratio]:
    with service(url) as client:
        for offset in range(DAYS):
            client.ingest(b"\n".join(day_lines(FIRST_DAY + timedelta(offset))))
        wait_for_workers(url, 1)
        wait_until_idle(url)
        requests = [{}, {"impacts": True}, {"sweep": {"qpar_mwh": [1, 2, 3, 5, 7, 12, 15, 20, 30, 50]}}]
        requests += [{"overrides": each} for each in _WHAT_IFS.values()]
        say("replays of a week")
        rounds = [[client.replay_seconds(WEEK | each) for each in requests] for _ in range(ROUNDS)]
    verify, impacts, sweep, *what_ifs = map(median, zip(*rounds, strict=True))
    for name, seconds in zip(_WHAT_IFS, what_ifs, strict=True):
        yield Ratio(f"A week's what-if {name}", seconds, "a verify", verify)
    yield Ratio("A sweep of ten values of QPAR", sweep, "one what-if", what_ifs[0])
    yield Ratio("A week's impacts", impacts, "a verify", verify)
