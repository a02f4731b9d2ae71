"""How long the command and the service take to start."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import psutil

from benchmarks.harness import released_source, service
from benchmarks.measuring import Ratio, side_by_side


def measure() -> Iterator[Ratio]:
    commands = ("-m", "flagtag", "--version"), ("-c", "import typer, pydantic")
    runs = (partial(subprocess.run, [sys.executable, *each], check=True, capture_output=True) for each in commands)
    ours, baseline = side_by_side(*runs, rounds=9)
    yield Ratio("`flagtag --version`", ours, "importing Typer and Pydantic", baseline, None)


def _processor_seconds_to_first_prices(url: str, released: Path | None) -> float:
    with service(url, released=released) as client:
        client.get("/v1/prices", trading_day="2025-01-06")
        return sum(psutil.Process(client.pid).cpu_times()[:2])


def measure_service(new_database: Callable[[str], str], folder: Path) -> Ratio:
    """The first round of each makes its tables and compiles its modules, and is not counted."""
    versions = (new_database("start"), None), (new_database("released_start"), released_source("0.2.0", folder))
    rounds = [[_processor_seconds_to_first_prices(*each) for each in versions] for _ in range(12)]
    ours, before = map(median, zip(*rounds[1:], strict=True))
    return Ratio("The service's start and first reply, in processor time", ours, "version 0.2.0's", before, 0.5)
