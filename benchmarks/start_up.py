"""How long the command takes to start."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Ratio, side_by_side


def measure() -> Iterator[Ratio]:
    commands = ("-m", "flagtag", "--version"), ("-c", "import typer, pydantic")
    runs = (partial(subprocess.run, [sys.executable, *each], check=True, capture_output=True) for each in commands)
    ours, baseline = side_by_side(*runs, rounds=9)
    yield Ratio("`flagtag --version`", ours, "importing Typer and Pydantic", baseline)
