"""Reads stored parts straight into light stand-ins for the document's models.

A stored part was checked when it arrived, and checking it again is a third of a replay's work. The stand-ins are
made from the models' own fields, so the two cannot drift apart.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgspec
from pydantic import TypeAdapter

from flagtag.market import exact_json
from flagtag.market.constraints import Constraint
from flagtag.market.document import Acceptance, NamedUnits, PeriodDocument, Schedule, System, read_document
from flagtag.market.record import stand_in
from flagtag.market.units import Curves, Unit
from flagtag.store import codec, periods

_UnitShape = stand_in(Unit, reserve_curves=msgspec.Raw)
_ScheduleShape = stand_in(Schedule, units=list[_UnitShape], constraints=list[msgspec.Raw], run_at=Any)  # type: ignore[valid-type]
_decode_schedule = msgspec.json.Decoder(_ScheduleShape).decode
_decode_acceptances = msgspec.json.Decoder(list[stand_in(Acceptance)]).decode  # type: ignore[misc]
_decode_system = msgspec.json.Decoder(stand_in(System)).decode
_decode_outsiders = msgspec.json.Decoder(stand_in(NamedUnits)).decode
_decode_curves = msgspec.json.Decoder(Curves | None).decode
_read_constraint: Any = TypeAdapter(Constraint).validate_python
_LONGEST_REMEMBERED = 4000


def _remembering(read: Callable[[bytes], Any]) -> Callable[[msgspec.Raw], Any]:
    """Curves and most constraints are the same from one period to the next."""
    remembered = lru_cache(maxsize=1024)(read)
    return lambda raw: remembered(bytes(raw)) if len(raw) <= _LONGEST_REMEMBERED else read(bytes(raw))


_curves = _remembering(_decode_curves)
_constraint = _remembering(lambda text: _read_constraint(exact_json.loads_trusted(text)))


def quick_system(row: Any) -> System | None:
    try:
        system: System | None = _decode_system(codec.zstd.decompress(row.system)) if row.system else None
    except msgspec.ValidationError:
        return periods.system_of(row)
    return system


def without_units(schedule: bytes) -> Schedule:
    """Enough of a stored schedule to price with flags that are already known."""
    outsiders = msgspec.structs.asdict(_decode_outsiders(codec.zstd.decompress(schedule)))
    return Schedule.model_construct(units=[], constraints=[], **outsiders)


def checked_document(row: Any, schedule: bytes | None) -> PeriodDocument:
    """The document of a row from `with_pricing_parts`, given its schedule's stored body."""
    data = periods.document_of(row, periods.PRICING_PARTS)
    return read_document({**data, "schedule": codec.unpack(schedule) if schedule else None})


def quick_document(row: Any, schedule: bytes | None) -> PeriodDocument:
    """The same values, to calculate with. It is not for storing: its numbers are spelt as they were sent."""
    parts: dict[str, Any] = {}
    try:
        if row.acceptances:
            parts["acceptances"] = _decode_acceptances(codec.zstd.decompress(row.acceptances))
        if schedule:
            shape: Any = _decode_schedule(codec.zstd.decompress(schedule))
            shape.constraints = list(map(_constraint, shape.constraints))
            for unit in shape.units:
                if unit.reserve_curves is not None:
                    unit.reserve_curves = _curves(unit.reserve_curves)
            parts["schedule"] = Schedule.model_construct(**msgspec.structs.asdict(shape))
    except msgspec.ValidationError:  # A spelling that only the models take, such as "2" for a band.
        return checked_document(row, schedule)
    return read_document(periods.document_of(row, ("system",))).model_copy(update=parts)
