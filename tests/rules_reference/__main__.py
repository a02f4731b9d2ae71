"""Remake the expected results from the cases' inputs."""

import argparse
from pathlib import Path

from tests.rules_reference.expected_files import CASES, remade_files

parser = argparse.ArgumentParser(prog="python -m tests.rules_reference", description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default=CASES, help="the cases (default: tests/cases)")
folder = parser.parse_args().folder

for path, text in remade_files(folder).items():
    before = path.read_text("utf-8").splitlines() if path.exists() else []
    changed = len(set(text.splitlines()) - set(before))
    path.write_text(text, "utf-8", newline="\n")
    print(f"{path.relative_to(folder).as_posix()}: {changed} of {len(text.splitlines())} results changed")
