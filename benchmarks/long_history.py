"""A month and a year: memory, two workers, queries and disk."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import psycopg

from benchmarks.harness import Client, command_megabytes, peak_megabytes, running, service, wait_for_workers
from benchmarks.measuring import Ratio, day_lines, say, side_by_side, timed

FIRST_DAY, DAYS = date(2025, 1, 1), 30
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
            times.append(client.replay_seconds(MONTH))
    return Ratio("A month's replay, two workers", times[1], "one worker", times[0], 1 / 1.6)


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
    with service(url) as client:
        for offset in range(5):
            client.ingest(b"\n".join(day_lines(FIRST_DAY + timedelta(offset))))
    grow_to_a_year(url, 5)


def _whole_history(client: Client) -> None:
    query = {"unit": "IE_CCGT_01", "limit": 10_000, **MONTH}
    if len(client.get("/v1/flags", **query).json()["items"]) != DAYS * 288:
        raise RuntimeError("the month's flags are not all there")


def queries(month_url: str, year_url: str) -> Iterator[Ratio]:
    for url in (month_url, year_url):
        with psycopg.connect(url, autocommit=True) as database:
            database.execute("VACUUM ANALYZE")
            database.execute("CHECKPOINT")
    asked: dict[str, tuple[Callable[[Client], object], int]] = {
        "A day of prices": (lambda client: client.get("/v1/prices", trading_day="2025-01-15"), 51),
        "A month of one unit's flags": (_whole_history, 5),
        "A month's summary": (lambda client: client.get("/v1/flags/summary", **MONTH), 5),
    }
    with service(month_url) as month, service(year_url) as year:
        for name, (ask, rounds) in asked.items():
            ours, baseline = side_by_side(lambda: ask(year), lambda: ask(month), rounds=rounds)  # noqa: B023
            yield Ratio(f"{name}, a year stored", ours, "a month stored", baseline, 1.5)


def _all_prices(client: Client, span: dict[str, str]) -> None:
    page = client.get("/v1/prices", limit=10_000, **span).json()
    while page["next"]:
        page = client.get("/v1/prices", limit=10_000, cursor=page["next"], **span).json()


def against_prices(year_url: str) -> Iterator[Ratio]:
    """Call it before anything else has read the year, so that the first answers find no summary."""
    with psycopg.connect(year_url, autocommit=True) as database:
        database.execute("VACUUM ANALYZE")
    asked: dict[str, tuple[Callable[[Client], object], dict[str, str], float]] = {
        "One unit's flags over a month": (_whole_history, MONTH, 4),
        "A month's flag summary": (lambda client: client.get("/v1/flags/summary", **MONTH), MONTH, 2),
        "A year's flag summary": (lambda client: client.get("/v1/flags/summary", **YEAR), YEAR, 2),
    }
    with service(year_url) as client:
        for name, (ask, span, target) in asked.items():
            first = timed(partial(ask, client))
            ours, baseline = side_by_side(partial(ask, client), partial(_all_prices, client, span), rounds=3)
            yield Ratio(name, ours, "that range's prices", baseline, target)
            yield Ratio("The same, when first asked", first, "that range's prices", baseline, None)


def what_if_on_a_year(url: str) -> str:
    with service(url) as client, running(url, "worker"):
        wait_for_workers(url, 2)
        seconds: list[float] = []
        request = YEAR | {"overrides": {"qpar_mwh": 20}}
        peak = peak_megabytes(client.pid, lambda: seconds.append(client.replay_seconds(request)))
    return f"A year's what-if on QPAR takes {seconds[0]:.0f} s with two workers, and {peak:.0f} MB in the service."


def disk(url: str) -> str:
    with psycopg.connect(url) as database:
        query = "SELECT pg_database_size(current_database()), count(*) FROM revisions"
        [(size, periods)] = database.execute(query).fetchall()
    return (
        f"A year of {periods:,} periods takes {size / 1e9:.2f} GB on disk, or {size / periods / 1e3:.1f} kB a period."
    )
