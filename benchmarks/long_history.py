"""A month and a year: memory, two workers, queries and disk."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import get_args

import psycopg

from benchmarks.harness import (
    Client,
    command_megabytes,
    peak_megabytes,
    running,
    service,
    wait_for_workers,
    wait_until_idle,
)
from benchmarks.measuring import Ratio, day_lines, say, side_by_side, timed
from flagtag.market.buckets import Bucket

FIRST_DAY, DAYS = date(2025, 1, 1), 30
WEEK = {"from": str(FIRST_DAY + timedelta(DAYS)), "to": str(FIRST_DAY + timedelta(DAYS + 7))}
MONTH = {"from": str(FIRST_DAY), "to": str(FIRST_DAY + timedelta(DAYS))}
YEAR = {"from": str(FIRST_DAY), "to": "2026-01-01"}


def memory(day_url: str, month_url: str, reports_urls: tuple[str, str], folder: Path) -> Iterator[str]:
    """Also loads the day and the month that the other measures use."""
    files = [folder / "day.jsonl", folder / "month.jsonl"]
    with files[1].open("wb") as month:
        for offset in range(DAYS):
            month.writelines(line + b"\n" for line in day_lines(FIRST_DAY + timedelta(offset)))
            if not offset:
                month.flush()
                shutil.copy(files[1], files[0])
    urls, exports = (day_url, month_url), [folder / "day.xml", folder / "month.xml"]
    ignored, span = [folder / "output"] * 2, ["--from", MONTH["from"], "--to", MONTH["to"]]
    steps = {
        "Import of period documents": (urls, ignored, [["import", file] for file in files]),
        "Replay, with its worker": (urls, ignored, [["replay", *span]] * 2),
        "Export of BM-027": (urls, exports, [["export", "bm027", *span]] * 2),
        "Import of that BM-027": (reports_urls, ignored, [["import", file] for file in exports]),
    }
    for name, step in steps.items():
        say(f"memory: {name}")
        day, month_peak = (command_megabytes(url, out, *command) for url, out, command in zip(*step, strict=True))
        yield f"| {name} | {day:.0f} MB | {month_peak:.0f} MB |"


def two_workers(url: str) -> Ratio:
    times = []
    with service(url, "--no-worker") as client, ExitStack() as workers:
        for count in (1, 2):
            say(f"a month's replay with {count} worker(s)")
            workers.enter_context(running(url, "worker"))
            wait_for_workers(url, count)
            wait_until_idle(url)
            times.append(client.replay_seconds(MONTH))
    return Ratio("A month's replay, two workers", times[1], "one worker", times[0])


def grow_to_a_year(url: str, days: int = DAYS) -> None:
    """Copies the first days' rows forward to fill 365 days, with one commit for each period, as a live feed makes."""
    moved = {
        "start": f"start + make_interval(hours => {24 * days} * copy)",
        "trading_day": f"trading_day + {days} * copy",
        "commit_id": f"extract(epoch FROM start + make_interval(hours => {24 * days} * copy))",
    }
    rows = f"generate_series(1, {365 // days}) copy WHERE {moved['start']} < timestamptz '2025-12-31 23:00Z'"
    with psycopg.connect(url) as database:
        stamp = f"(SELECT max(recorded_at) FROM commits) + ({moved['commit_id']} - 1.7e9) * interval '1 microsecond'"
        database.execute(f"INSERT INTO commits SELECT {moved['commit_id']}, {stamp}, 'bench' FROM revisions, {rows}")
        for table in ("parts", "flag_sets", "revisions"):
            names = [column.name for column in database.execute(f"SELECT * FROM {table} LIMIT 0").description or ()]
            columns = ", ".join(moved.get(name, name) for name in names)
            database.execute(f"INSERT INTO {table} SELECT {columns} FROM {table}, {rows} ORDER BY 1, 2")
        database.execute("TRUNCATE days, day_summaries")
        latest = "SELECT max(recorded_at) FROM commits"
        database.execute(f"INSERT INTO days SELECT DISTINCT trading_day, ({latest}) FROM revisions")


def year_from_five_days(url: str) -> None:
    with service(url, "--no-worker") as client:
        for offset in range(5):
            client.ingest(b"\n".join(day_lines(FIRST_DAY + timedelta(offset))))
    grow_to_a_year(url, 5)


def _unit_flags(client: Client, span: dict[str, str] = MONTH) -> None:
    days = (date.fromisoformat(span["to"]) - date.fromisoformat(span["from"])).days
    if len(client.get("/v1/flags", unit="IE_CCGT_01", limit=10_000, **span).json()["items"]) != days * 288:
        raise RuntimeError("the unit's flags are not all there")


def _flag_summary(client: Client, span: dict[str, str] = MONTH) -> None:
    client.get("/v1/flags/summary", **span)


def queries(month_url: str, year_url: str) -> Iterator[Ratio]:
    for url in (month_url, year_url):
        with psycopg.connect(url, autocommit=True) as database:
            database.execute("VACUUM ANALYZE")
            database.execute("CHECKPOINT")
    asked: dict[str, tuple[Callable[[Client], object], int]] = {
        "A day of prices": (lambda client: client.get("/v1/prices", trading_day="2025-01-15"), 51),
        "A month of one unit's flags": (_unit_flags, 5),
        "A month's summary": (_flag_summary, 5),
    }
    with service(month_url, "--no-worker") as month, service(year_url, "--no-worker") as year:
        for name, (ask, rounds) in asked.items():
            ours, baseline = side_by_side(lambda: ask(year), lambda: ask(month), rounds=rounds)  # noqa: B023
            yield Ratio(f"{name}, a year stored", ours, "a month stored", baseline)


def _count_rows(client: Client, path: str, span: dict[str, str]) -> int:
    page = client.get(path, limit=10_000, **span).json()
    count = len(page["items"])
    while page["next"]:
        page = client.get(path, limit=10_000, cursor=page["next"], **span).json()
        count += len(page["items"])
    return count


def _once_between(ask: Callable[[], object], baseline: Callable[[], object]) -> tuple[float, float]:
    """Time one ask between runs of its baseline, so that a slow moment of the machine falls on both."""
    before, first, *after = map(timed, (baseline, ask, baseline, baseline))
    return first, median([before, *after])


_Ask = Callable[[Client, dict[str, str]], None]


def _first_ask(client: Client, name: str, ask: _Ask, span: dict[str, str]) -> Ratio:
    first, prices = _once_between(partial(ask, client, span), partial(_count_rows, client, "/v1/prices", span))
    return Ratio(name, first, "that range's prices", prices)


def _digests(client: Client, when: str) -> Ratio:
    def read(path: str, rows: int) -> None:
        if (count := _count_rows(client, path, YEAR)) != rows:
            raise RuntimeError(f"{path} gave {count} rows, and not {rows}")

    days, half_hours = partial(read, "/v1/trading-days", 365), partial(read, "/v1/settlement-prices", 365 * 48)
    first, prices = _once_between(days, half_hours)
    return Ratio(f"A year of digests, {when}", first, "that year's half-hour prices", prices)


def before_the_worker(url: str) -> Iterator[Ratio]:
    """Call it before anything else has read the year. It leaves no summary behind."""
    with psycopg.connect(url, autocommit=True) as database, service(url, "--no-worker") as client:
        database.execute("VACUUM ANALYZE")
        yield _first_ask(client, "One unit's flags over a month, with no summary yet", _unit_flags, MONTH)
        yield _first_ask(client, "A month's flag summary, with no summary yet", _flag_summary, MONTH)
        yield _digests(client, "with no summary yet")
        database.execute("TRUNCATE day_summaries")


def summarise_a_year(url: str) -> str:
    say("a worker makes the year's summaries")
    with running(url, "worker"):
        seconds = timed(partial(wait_until_idle, url))
    with psycopg.connect(url) as database:
        query = "SELECT pg_database_size(current_database()), pg_total_relation_size('day_summaries'), count(*)"
        [(whole, summaries, periods)] = database.execute(f"{query} FROM revisions").fetchall()
    size = whole - summaries
    return (
        f"A year of {periods:,} periods takes {size / 1e9:.2f} GB on disk, or {size / periods / 1e3:.1f} kB a period. "
        f"Its summaries take {summaries / 1e9:.2f} GB more, and an idle worker makes them in {seconds:.0f} s."
    )


def against_prices(url: str) -> Iterator[Ratio]:
    """In a service that has just started, once the worker has been idle."""
    asked: dict[str, tuple[_Ask, dict[str, str]]] = {
        "one unit's flags over a week": (_unit_flags, WEEK),
        "one unit's flags over a month": (_unit_flags, MONTH),
        "a week's flag summary": (_flag_summary, WEEK),
        "a month's flag summary": (_flag_summary, MONTH),
        "a year's flag summary": (_flag_summary, YEAR),
    }
    with service(url) as client:
        for name, (ask, span) in asked.items():
            yield _first_ask(client, f"First ask of {name}", ask, span)
        yield _digests(client, "first ask")
        calendar, days = (partial(client.get, path, **MONTH) for path in ("/v1/calendar", "/v1/trading-days"))
        ours, baseline = side_by_side(calendar, days, rounds=21)
        yield Ratio("A month's calendar", ours, "that month's list of days", baseline)


def over_months(url: str) -> Iterator[Ratio]:
    """Every page of each list, once the worker has been idle."""
    buckets = [{}, *({"bucket": bucket} for bucket in get_args(Bucket))]
    asked = [
        (f"A year's {path} by {by}, {bucket.get('bucket', 'whole')}", f"/v1/{path}/summary", YEAR, bucket | {"by": by})
        for path, by, bucket in product(("flags", "actions"), ("unit", "constraint"), buckets)
    ]
    asked += [("A year of one constraint's spells", "/v1/constraint-spells", YEAR, {"constraint": "S_SNSP"})]
    asked += [("A month of one unit's actions", "/v1/actions", MONTH, {"unit": "IE_CCGT_01"})]
    with service(url) as client:
        for name, path, span, query in asked:
            yield _first_ask(client, name, partial(_some_rows, path=path, query=query), span)


def _some_rows(client: Client, span: dict[str, str], path: str, query: dict[str, str]) -> None:
    if not _count_rows(client, path, span | query):
        raise RuntimeError(f"{path} gave no rows for {query}")


def what_if_on_a_year(url: str) -> tuple[Ratio, float]:
    """And the service's peak memory during the what-if."""
    with service(url) as client, running(url, "worker"):
        wait_for_workers(url, 2)
        seconds: list[float] = []
        request = YEAR | {"overrides": {"qpar_mwh": 20}}
        peak = peak_megabytes(client.pid, lambda: seconds.append(client.replay_seconds(request)))
        say("a year's verify")
        verify = client.replay_seconds(YEAR)
    return Ratio("A year's what-if on QPAR, two workers", seconds[0], "a verify", verify), peak
