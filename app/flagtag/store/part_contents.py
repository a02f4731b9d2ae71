"""Reads the bodies of stored parts: with every check, or straight into light stand-ins for the document's models.

A stored part was checked when it arrived, and checking it again is a third of a replay's work. The stand-ins are
made from the models' own fields, so the two cannot drift apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any

import msgspec
from pydantic import TypeAdapter

from flagtag.market import exact_json
from flagtag.market.constraints import Constraint
from flagtag.market.document import Acceptance, NamedUnits, Part, PeriodDocument, Schedule, System, read_document
from flagtag.market.record import stand_in
from flagtag.market.units import Curves, Unit
from flagtag.store import codec

_UnitShape = stand_in(Unit, reserve_curves=msgspec.Raw)
_ScheduleShape = stand_in(Schedule, units=list[_UnitShape], constraints=list[msgspec.Raw], run_at=Any)  # type: ignore[valid-type]
_decode_schedule = msgspec.json.Decoder(_ScheduleShape).decode
_decode_acceptances = msgspec.json.Decoder(list[stand_in(Acceptance)]).decode  # type: ignore[misc]
_decode_system = msgspec.json.Decoder(stand_in(System)).decode
_decode_outsiders = msgspec.json.Decoder(stand_in(NamedUnits)).decode
_decode_curves = msgspec.json.Decoder(Curves | None).decode
_read_constraint: Any = TypeAdapter(Constraint).validate_python
_LONGEST_REMEMBERED = 4000


def _cached(read: Callable[[bytes], Any]) -> Callable[[msgspec.Raw], Any]:
    """Wrap `read` in a cache, since curves and most constraints are the same from one period to the next."""
    remembered = lru_cache(maxsize=1024)(read)
    return lambda raw: remembered(bytes(raw)) if len(raw) <= _LONGEST_REMEMBERED else read(bytes(raw))


_curves = _cached(_decode_curves)
_constraint = _cached(lambda text: _read_constraint(exact_json.loads_trusted(text)))


def _quick_schedule(text: bytes) -> Schedule:
    shape: Any = _decode_schedule(text)
    shape.constraints = list(map(_constraint, shape.constraints))
    for unit in shape.units:
        if unit.reserve_curves is not None:
            unit.reserve_curves = _curves(unit.reserve_curves)
    return Schedule.model_construct(**msgspec.structs.asdict(shape))


_QUICK: dict[Part, Callable[[bytes], Any]] = {
    "schedule": _quick_schedule,
    "acceptances": _decode_acceptances,
    "system": _decode_system,
}


def _validated_document(start: datetime, kind: Part, text: bytes) -> PeriodDocument:
    return read_document({"start": start, kind: exact_json.loads_trusted(text)})


def quick_part(start: datetime, kind: Part, body: bytes | None) -> Any:
    """Decode a stored part quickly, to calculate with.

    Do not store the result: its numbers are spelt as they were sent.
    """
    if body is None:
        return None
    try:
        return _QUICK[kind](text := codec.zstd.decompress(body))
    except msgspec.ValidationError:  # A spelling that only the models take, such as "2" for a band.
        return getattr(_validated_document(start, kind, text), kind)


@dataclass
class StoredContent:
    """The `Content` of a stored part."""

    start: datetime
    kind: Part
    body: bytes
    is_for_storing: bool

    @property
    def text(self) -> bytes:
        return codec.zstd.decompress(self.body)

    @cached_property
    def document(self) -> PeriodDocument:
        if self.is_for_storing or self.kind == "system":
            return _validated_document(self.start, self.kind, self.text)
        parts: dict[str, Any] = {self.kind: quick_part(self.start, self.kind, self.body)}
        return PeriodDocument.model_construct(start=self.start, **parts)

    @property
    def outline(self) -> Schedule:
        outsiders = msgspec.structs.asdict(_decode_outsiders(self.text))
        return Schedule.model_construct(units=[], constraints=[], **outsiders)
