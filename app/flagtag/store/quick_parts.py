"""Reads stored parts straight into light stand-ins for the document's models.

A stored part was checked when it arrived, and checking it again is a third of a replay's work. The stand-ins are
made from the models' own fields, so the two cannot drift apart.
"""

from typing import Any

import msgspec
from pydantic import TypeAdapter

from flagtag.market import exact_json
from flagtag.market.constraints import Constraint
from flagtag.market.document import Acceptance, NamedUnits, PeriodDocument, Schedule, read_document
from flagtag.market.record import stand_in
from flagtag.market.units import QuickUnit
from flagtag.store import codec, periods

_ScheduleShape = stand_in(Schedule, units=list[QuickUnit], constraints=msgspec.Raw, run_at=Any)
_decode_schedule = msgspec.json.Decoder(_ScheduleShape).decode
_decode_acceptances = msgspec.json.Decoder(list[stand_in(Acceptance)]).decode  # type: ignore[misc]
_read_constraints = TypeAdapter(list[Constraint]).validate_python


_decode_outsiders = msgspec.json.Decoder(stand_in(NamedUnits)).decode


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
            constraints = _read_constraints(exact_json.loads_trusted(bytes(shape.constraints)))
            shape.constraints = constraints
            parts["schedule"] = Schedule.model_construct(**msgspec.structs.asdict(shape))
    except msgspec.ValidationError:  # A spelling that only the models take, such as "2" for a band.
        return checked_document(row, schedule)
    return read_document(periods.document_of(row, ("system",))).model_copy(update=parts)
