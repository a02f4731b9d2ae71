"""The calculation alone, with no database."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

from benchmarks.measuring import Ratio, compact, day_lines, parse_with_decimals, side_by_side
from flagtag.engine import calculate
from flagtag.market.document import read_document
from flagtag.market.exact_json import loads
from flagtag.sample.fleet import REAL

DAY = date(2025, 1, 15)


def _from_bytes(line: bytes) -> object:
    return calculate(read_document(loads(line)))


def _over(lines: list[bytes], work: Callable[[bytes], object]) -> Callable[[], None]:
    def run() -> None:
        for line in lines:
            work(line)

    return run


def _against_parsing(name: str, lines: list[bytes], rounds: int) -> Ratio:
    ours, baseline = side_by_side(_over(lines, _from_bytes), _over(lines, parse_with_decimals), rounds=rounds)
    return Ratio(name, ours / len(lines), "`json.loads` with decimals", baseline / len(lines))


def _with_flags_given(line: bytes) -> bytes:
    document = json.loads(line)
    flags = {unit.unit: unit for unit in calculate(read_document(document)).units}
    for each in document["acceptances"]:
        each |= {"so_flag": flags[each["unit"]].so_flag, "non_marginal_flag": flags[each["unit"]].non_marginal_flag}
    return compact({name: part for name, part in document.items() if name != "schedule"})


def measure() -> Iterator[Ratio]:
    lines = day_lines(DAY)
    yield _against_parsing("One period, from bytes to flags and price", lines, 7)
    yield _against_parsing("Pricing alone, from bytes, flags given", [_with_flags_given(line) for line in lines], 21)
    real = lines[::12]
    for name in ("units", "constraints", "actions"):
        large = day_lines(DAY, replace(REAL, **{name: 10 * getattr(REAL, name)}), every=12)
        ours, baseline = side_by_side(_over(large, _from_bytes), _over(real, _from_bytes), rounds=5)
        yield Ratio(f"Ten times the {name}", ours / len(large), "real size", baseline / len(real))
