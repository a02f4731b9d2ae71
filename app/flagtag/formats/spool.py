"""Sorts rows by period on disk, so that a month takes no more memory than a day."""

import pickle
import tempfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

_HELD = 10_000


class Spool:
    """Items grouped by start time in a temporary file.

    Pickle is safe here: the file has no name, and holds only what this process wrote.
    """

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 16)  # noqa: SIM115 - see close
        self._offsets: dict[datetime, list[int]] = {}
        self._held: dict[datetime, list[Any]] = {}
        self._weight = 0

    def close(self) -> None:
        self._file.close()

    def add(self, start: datetime, item: object, weight: int = 1) -> None:
        self._held.setdefault(start, []).append(item)
        self._weight += weight
        if self._weight >= _HELD:
            self._flush()

    def _flush(self) -> None:
        self._file.seek(0, 2)
        for start, items in self._held.items():
            self._offsets.setdefault(start, []).append(self._file.tell())
            pickle.dump(items, self._file, pickle.HIGHEST_PROTOCOL)
        self._held, self._weight = {}, 0

    def starts(self) -> list[datetime]:
        self._flush()
        return sorted(self._offsets)

    def items(self, start: datetime) -> Iterator[Any]:
        """Yield the items for one start time, in the order in which they were added."""
        if self._held:
            self._flush()
        for offset in self._offsets.get(start, ()):
            self._file.seek(offset)
            yield from pickle.load(self._file)
