"""`flagtag import` of period documents: against the route, and two at once against one."""

import subprocess
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import service, start
from benchmarks.measuring import Ratio, compact, day_lines, say, timed

FIRST_DAY, DAYS, ROUNDS = date(2025, 1, 1), 30, 7


def _import(url: str, *groups: list[Path]) -> None:
    """Import each group of files with a command of its own, all at once."""
    commands = [start(url, "import", *files, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for files in groups]
    if {each.wait() for each in commands} != {0}:
        raise RuntimeError("an import failed")


def measure(new_database: Callable[[str], str], folder: Path) -> Iterator[Ratio]:
    files = [folder / f"{FIRST_DAY + timedelta(offset)}.jsonl" for offset in range(DAYS)]
    for file in files:
        file.write_bytes(b"\n".join(day_lines(date.fromisoformat(file.stem))))
    (least := folder / "least.json").write_bytes(compact({"start": "2024-01-01T00:00:00Z"}))
    by_route, by_command, by_one, by_two = map(new_database, ("by_route", "by_command", "by_one", "by_two"))
    for url in (by_command, by_one, by_two):
        _import(url, [least])  # So that making the tables falls into no timing.

    rounds = []
    with service(by_route, "--no-worker") as client:
        for file in files[:ROUNDS]:
            whole, start_up = (timed(partial(_import, by_command, [each])) for each in (file, least))
            rounds.append((whole - start_up, timed(partial(client.ingest, file.read_bytes()))))
    command, route = map(median, zip(*rounds, strict=True))
    yield Ratio("A day by `flagtag import`, start-up apart", command, "the route", route)

    say("a month in one import, and in two")
    one = timed(partial(_import, by_one, files))
    two = timed(partial(_import, by_two, files[: DAYS // 2], files[DAYS // 2 :]))
    yield Ratio("A month in two imports side by side", two, "one import", one)
