"""Ingest and replay of a day, over HTTP."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from statistics import median, quantiles

import psycopg

from benchmarks.harness import Client, service, wait_for_workers, wait_until_idle
from benchmarks.measuring import Ratio, day_lines, duration, parse_with_decimals, timed

FIRST_DAY, ROUNDS = date(2025, 1, 6), 5


def _parse_and_copy(database: psycopg.Connection, lines: list[bytes]) -> None:
    with database.cursor().copy("COPY raw_documents FROM STDIN") as copy:
        for line in lines:
            parse_with_decimals(line)
            copy.write_row([line.decode()])
    database.commit()


def measure(url: str) -> Iterator[Ratio]:
    rounds = []
    with service(url) as client, psycopg.connect(url) as database:
        wait_for_workers(url, 1)
        database.execute("CREATE TABLE raw_documents (document text)")
        for offset in range(ROUNDS):
            day = FIRST_DAY + timedelta(offset)
            lines, request = day_lines(day), {"trading_day": str(day)}
            body = b"\n".join(lines)
            rounds.append(
                (
                    timed(lambda: _parse_and_copy(database, lines)),  # noqa: B023
                    timed(lambda: client.ingest(body)),  # noqa: B023
                    client.replay_seconds(request),
                )
            )
            wait_until_idle(url)
    baseline, ingest, replay = map(median, zip(*rounds, strict=True))
    yield Ratio("Ingest of a day over HTTP", ingest, "parsing, plus COPY of the documents", baseline)
    yield Ratio("Replay of a day", replay, "its ingest", ingest)


def read_latency(url: str) -> Iterator[str]:
    """One client reads without pause, first alone and then while another posts three days."""
    reads = {
        "A day of prices": f"/v1/prices?trading_day={FIRST_DAY}",
        "One period in full": f"/v1/periods/{FIRST_DAY}T12:00:00Z",
    }
    bodies = [b"\n".join(day_lines(FIRST_DAY + timedelta(ROUNDS + n))) for n in range(3)]
    with service(url) as client, ThreadPoolExecutor() as pool:

        def one_round() -> list[float]:
            return [timed(lambda: client.http.get(path).raise_for_status()) for path in reads.values()]  # noqa: B023

        idle, busy, writer = [one_round() for _ in range(200)], [], Client(client.url, client.pid)
        ingesting = pool.submit(lambda: [writer.ingest(body) for body in bodies])
        while not ingesting.done():
            busy.append(one_round())
        ingesting.result()
    for index, name in enumerate(reads):
        cuts = [quantiles([row[index] for row in rows], n=100, method="inclusive") for rows in (idle, busy)]
        yield f"| {name} | {' | '.join(duration(each[at]) for each in cuts for at in (49, 98))} | {len(busy)} |"
