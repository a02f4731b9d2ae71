"""Finds Postgres's own programs: those of the embedded server's package, which have no TLS, and the machine's."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from flagtag.store.embedded.programs import program

_USUAL_PLACES = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin")

Tool = tuple[int, Path]
"""A major version, and the program."""


def bundled(name: str) -> list[Tool]:
    return [(major, program(name, major)) for major in (16, 18)]


def installed(name: str) -> Iterator[Tool]:
    folders = [*map(Path, os.get_exec_path()), *(each for usual in _USUAL_PLACES for each in Path("/").glob(usual))]
    for folder in dict.fromkeys(folders):
        if path := shutil.which(name, path=folder):
            said = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout
            if match := re.search(r"\(PostgreSQL\) (\d+)", said):
                yield int(match[1]), Path(path)
