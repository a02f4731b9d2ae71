"""Timing, and the rows of the report."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import islice
from statistics import median

from flagtag.sample.days import sample_day
from flagtag.sample.fleet import REAL, Size


@dataclass
class Ratio:
    work: str
    seconds: float
    baseline: str
    baseline_seconds: float
    unit: str = "seconds"

    def _shown(self, figure: float) -> str:
        return {"seconds": duration(figure), "bytes": f"{figure / 1e6:.3g} MB"}.get(self.unit, f"{figure:g}")

    def row(self) -> str:
        ratio = self.seconds / self.baseline_seconds
        cells = self.work, self._shown(self.seconds), self.baseline, self._shown(self.baseline_seconds)
        return f"| {' | '.join(cells)} | {ratio:.3g}× |"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(*works: Callable[[], object], rounds: int) -> list[float]:
    """Each one's median. They take turns, so that a slow moment of the machine falls on all alike."""
    times = [[timed(work) for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def compact(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def day_lines(day: date, size: Size = REAL, every: int = 1) -> list[bytes]:
    return [compact(document) for document in islice(sample_day(day, size), 0, None, every)]


def parse_with_decimals(line: bytes) -> object:
    return json.loads(line, parse_float=Decimal, parse_int=Decimal)
