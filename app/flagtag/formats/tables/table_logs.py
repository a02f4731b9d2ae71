"""Refuses tables whose log decides which files count. Their folders also keep the files of earlier versions."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from flagtag.market.errors import InputError, Problem

_LOGS = {
    "a Delta table": r"_delta_log",
    "a Hudi table": r"\.hoodie",
    "an Iceberg table": r"metadata/(v?[0-9][^/]*\.metadata\.json(\.gz)?|snap-[^/]*\.avro|version-hint\.text)",
    "the output of a Spark stream": r"_spark_metadata",
}
_PATTERNS = {kind: re.compile(rf"(^|/){log}(/|$)") for kind, log in _LOGS.items()}
_LOG_FOLDERS = ("_delta_log", ".hoodie", "_spark_metadata")


def require_no_log(paths: Iterable[str]) -> None:
    """Refuse the table's folder, if any of these paths is part of a table's log."""
    for path in paths:
        for kind, pattern in _PATTERNS.items():
            if found := pattern.search(path.replace("\\", "/")):
                cause = (
                    f"is {kind}: its log decides which files count, and flagtag does not read that log; "
                    "export the table's current rows to a file outside its folder"
                )
                raise InputError(Problem(cause, place=path[: found.start()] or path))


def logs_around(paths: Iterable[Path]) -> Iterator[str]:
    """Yield whatever may be a log in the folders that hold these paths, at any height."""
    for folder in sorted({folder for path in paths for folder in Path(os.path.realpath(path)).parents}):
        yield from (str(folder / name) for name in _LOG_FOLDERS if os.path.isdir(folder / name))
        with suppress(OSError):
            yield from map(str, (folder / "metadata").iterdir())
