"""Standing data and runs, against the same days sent as whole documents."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from statistics import median

import psycopg

from benchmarks.harness import Client, service
from benchmarks.measuring import Ratio, compact, timed
from flagtag.sample.as_runs import as_runs
from flagtag.sample.days import sample_day
from flagtag.sample.fleet import REAL

FIRST_DAY, ROUNDS = date(2025, 2, 3), 5
_TABLES = ("parts", "flag_sets", "revisions", "runs", "standing_data", "commits")


def _size(url: str) -> int:
    with psycopg.connect(url) as database:
        return sum(database.execute("SELECT pg_total_relation_size(%s)", [name]).fetchall()[0][0] for name in _TABLES)


def _post(client: Client, route: str, lines: list[bytes]) -> float:
    body = b"\n".join(lines)
    return timed(lambda: client.http.post(f"/v1/{route}", content=body).raise_for_status())


def _day(offset: int, intervals: int) -> tuple[list[bytes], bytes, list[bytes], list[bytes]]:
    """Whole documents, standing data, runs and acceptances."""
    documents = list(sample_day(FIRST_DAY + timedelta(offset), REAL))
    standing, *rest = map(compact, as_runs(documents, intervals))
    return list(map(compact, documents)), standing, rest[::2], rest[1::2]


def measure(new_database: Callable[[str], str]) -> Iterator[Ratio]:
    urls = [new_database(name) for name in ("whole", "runs")]
    with service(urls[0], "--no-worker") as whole, service(urls[1], "--no-worker") as by_runs:
        rounds = []
        for offset in range(ROUNDS):
            documents, standing, runs, acceptances = _day(offset, 1)
            sent = (("standing-data", [standing]), ("schedule-runs", runs), ("periods", acceptances))
            rounds.append((sum(_post(by_runs, *each) for each in sent), _post(whole, "periods", documents)))
        ours, baseline = map(median, zip(*rounds, strict=True))
        yield Ratio("A day of one-interval runs, then acceptances", ours, "whole documents", baseline)
        sizes = [_size(url) for url in urls]
        yield Ratio("Its disk", sizes[1] / ROUNDS, "whole documents", sizes[0] / ROUNDS, "bytes")

        documents, standing, runs, acceptances = _day(ROUNDS, 12)
        _post(by_runs, "standing-data", [standing])
        rounds = []
        for document, run, accepted in zip(documents, runs, acceptances, strict=True):
            rounds.append((_post(by_runs, "schedule-runs", [run]), _post(whole, "periods", [document])))
            _post(by_runs, "periods", [accepted])
        ours, baseline = map(median, zip(*rounds, strict=True))
        yield Ratio("One run that looks an hour ahead, to its reply", ours, "one whole period", baseline)
        grown = [_size(url) - before for url, before in zip(urls, sizes, strict=True)]
        yield Ratio("Disk for a day of those, acceptances following", grown[1], "whole documents", grown[0], "bytes")
        rows = by_runs.get("/v1/prices", trading_day=str(FIRST_DAY + timedelta(ROUNDS))).json()["items"]
        yield Ratio(
            "Most revisions of one of its periods", max(row["revision"] for row in rows), "whole documents", 1, ""
        )
