"""A run in a compact and fixed form: its units named once, then a line for each interval.

Equal runs give equal bytes, in whatever order they were written, and one interval can be read alone.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec

from flagtag.market.calendar import PERIOD
from flagtag.market.exact_json import dumps_lines, loads_trusted
from flagtag.market.runs import Interval, RunHead, ScheduleRun

_BY_UNIT = ("output_mw", "availability_mw", "min_stable_mw", "committed")
_Column = list[Decimal | None] | None


class _Opening(msgspec.Struct):
    units: list[str]
    initial_output_mw: _Column


class _Line(msgspec.Struct, omit_defaults=True):
    output_mw: _Column = None
    availability_mw: _Column = None
    min_stable_mw: _Column = None
    committed: list[bool | None] | None = None
    constraints: msgspec.Raw = msgspec.Raw(b"null")
    figures: dict[str, Decimal] | None = None


_decode_opening, _decode_line = msgspec.json.Decoder(_Opening).decode, msgspec.json.Decoder(_Line).decode


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _sorted(value[name]) for name in sorted(value)}
    return sorted(map(_sorted, value), key=str) if isinstance(value, list) else value


def run_lines(run: ScheduleRun) -> bytes:
    given = (getattr(each, name) or () for each in run.intervals for name in _BY_UNIT)
    units = sorted(set(run.initial_output_mw or ()).union(*given))

    def column(values: dict[str, Any] | None) -> list[Any] | None:
        return list(map(values.get, units)) if values else None

    def line(interval: Interval) -> dict[str, Any]:
        changes = {name: each.model_dump(exclude_unset=True) for name, each in (interval.constraints or {}).items()}
        fields = {name: column(getattr(interval, name)) for name in _BY_UNIT}
        fields |= {"constraints": _sorted(changes), "figures": _sorted(interval.figures)}
        return {name: value for name, value in fields.items() if value}

    return dumps_lines([_Opening(units, column(run.initial_output_mw)), *map(line, run.intervals)])


class RunLines:
    def __init__(self, head: RunHead, text: bytes) -> None:
        opening, *self._lines = text.splitlines()
        self.head, self._opening = head, _decode_opening(opening)

    def _by_name(self, column: list[Any] | None) -> dict[str, Any]:
        pairs = zip(self._opening.units, column or (), strict=False)
        return {unit: value for unit, value in pairs if value is not None}

    def interval(self, index: int) -> dict[str, Any]:
        """Return the interval's fields, except its start and end."""
        line = _decode_line(self._lines[index])
        fields = {name: self._by_name(getattr(line, name)) for name in _BY_UNIT}
        return fields | {"constraints": loads_trusted(bytes(line.constraints)) or {}, "figures": line.figures or {}}

    def previous_outputs(self, index: int) -> dict[str, Decimal]:
        """Return the outputs five minutes earlier, for the ramp test. Only five-minute intervals give or have them."""
        start, end = self.head.bounds[index]
        if end - start != PERIOD:
            return {}
        if index == 0:
            return self._by_name(self._opening.initial_output_mw)
        adjoins = self.head.bounds[index - 1] == (start - PERIOD, start)
        return self._by_name(_decode_line(self._lines[index - 1]).output_mw) if adjoins else {}

    def document(self) -> dict[str, Any]:
        head = self.head

        def whole(index: int, start: datetime, end: datetime) -> dict[str, Any]:
            given = {name: value for name, value in self.interval(index).items() if value or name == "output_mw"}
            return {"start": start, "end": end} | given

        optional = {"initial_output_mw": self._by_name(self._opening.initial_output_mw), "invented": head.invented}
        return {
            "run_at": head.run_at,
            "run_type": head.run_type,
            "intervals": [whole(index, *bounds) for index, bounds in enumerate(head.bounds)],
        } | {name: value for name, value in optional.items() if value}
