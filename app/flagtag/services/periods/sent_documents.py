"""Turns a request's period documents into arrivals, each of which knows what the request sends after it.

Otherwise a request with two versions of a part would store both again each time that it was repeated.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from flagtag.market.calendar import read_instant
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.exact_json import field_texts
from flagtag.periods.records import PartRecord, parts_of
from flagtag.services.periods.intake import arrival_of
from flagtag.services.periods.revising import Arrival
from flagtag.store import codec
from flagtag.store.part_contents import StoredContent

Documents = Callable[[Callable[[Any], Any]], Iterable[tuple[str, Any, str]]]
"""Reads the request from its start with the given function, and yields each (place, what was read, its text)."""


def _compressed(start: datetime, part: PartRecord) -> PartRecord:
    return replace(part, content=StoredContent(start, part.kind, codec.zstd.compress(part.content.text), True))


def _after_the_first(documents: Documents) -> dict[datetime, list[list[PartRecord]]]:
    """Return the parts of each period's documents, leaving out its first. Only those documents are validated."""
    found: dict[datetime, list[list[PartRecord]]] = {}
    # The reading that stores the documents reports any fault, in its turn.
    with suppress(ValueError, LookupError, TypeError):
        for _, data, text in documents(lambda data: data):
            if (start := read_instant(data["start"])) in found:
                parts = parts_of(read_document(data), texts=field_texts(text))
                found[start].append([_compressed(start, part) for part in parts])
            else:
                found[start] = []
    return found


def arrivals(documents: Documents, read: Callable[[Any], PeriodDocument]) -> Iterator[Arrival]:
    later, seen = _after_the_first(documents), Counter[datetime]()
    for _, document, text in documents(read):
        still_to_come = later.get(document.start, [])[seen[document.start] :]
        seen[document.start] += 1
        yield arrival_of(document, field_texts(text), [part for parts in still_to_come for part in parts])
