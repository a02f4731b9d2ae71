"""The stored form of inputs and results: exact JSON, compressed with Zstandard."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import msgspec
import zstandard

from flagtag.market import exact_json
from flagtag.market.result import (
    Action,
    ConstraintState,
    DroppedAction,
    Flags,
    ReportedFlags,
    RunUsed,
    StandingUsed,
    UnitFlags,
)
from flagtag.market.rulebook import builtin_rulebook
from flagtag.market.rules import Rules


class _Zstandard(threading.local):
    """A compressor and a decompressor for each thread, since they are slow to make and unsafe to share."""

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=1, write_checksum=True).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


zstd = _Zstandard()


def pack(value: object) -> bytes:
    return zstd.compress(exact_json.dumps(value))


def unpack(blob: bytes) -> Any:
    return exact_json.loads_trusted(zstd.decompress(blob))


@dataclass(slots=True)
class RevisionDetails:
    """The parts of a result that have no column."""

    explanation: list[str]
    actions: list[Action]
    de_minimis: list[DroppedAction]
    acting_units: list[UnitFlags]
    """Flags, without reasons, of the units with acceptances: all that a what-if on pricing needs."""
    run: RunUsed | None = None
    standing_data: StandingUsed | None = None
    doubts: list[str] = field(default_factory=list)
    untested_ramps: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class RankedDetails:
    """The part of `RevisionDetails` that a ranked set is priced again from."""

    actions: list[Action]
    de_minimis: list[DroppedAction]
    run: RunUsed | None = None
    standing_data: StandingUsed | None = None


@dataclass(slots=True)
class _ActingUnits:
    acting_units: list[UnitFlags]


_ACTING = msgspec.json.Decoder(_ActingUnits)
_RANKED = msgspec.json.Decoder(RankedDetails)
_DETAILS = msgspec.json.Decoder(RevisionDetails)
_UNIT = msgspec.json.Decoder(UnitFlags)
_CONSTRAINTS = msgspec.json.Decoder(list[ConstraintState])
decode_unit_line = msgspec.json.Decoder(ReportedFlags).decode


def unpack_details(blob: bytes) -> RevisionDetails:
    return _DETAILS.decode(zstd.decompress(blob))


def unpack_ranked(blob: bytes) -> RankedDetails:
    return _RANKED.decode(zstd.decompress(blob))


def unpack_acting_units(blob: bytes) -> list[UnitFlags]:
    return _ACTING.decode(zstd.decompress(blob)).acting_units


def flag_lines(units: list[UnitFlags] | list[ReportedFlags], constraints: list[ConstraintState]) -> bytes:
    """Encode flags as JSON Lines: the constraints, then a line for each unit, so that one unit can be read alone."""
    return exact_json.dumps_lines([constraints, *units])


def unit_lines(blob: bytes) -> list[bytes]:
    return zstd.decompress(blob).split(b"\n")[1:-1]


def _line_of(text: bytes, unit: str) -> bytes:
    """Return the unit's line of the flags, or empty bytes if they have no such unit."""
    start = text.find(b'\n{"unit":' + exact_json.dumps(unit)) + 1
    return text[start : text.index(b"\n", start)] if start else b""


def unit_line(blob: bytes, unit: str) -> bytes:
    return _line_of(zstd.decompress(blob), unit)


def has_units(blob: bytes) -> bool:
    return zstandard.frame_content_size(blob) > len(flag_lines([], []))


def unpack_flags(blob: bytes) -> Flags:
    """Decode stored flags, leaving out the names outside the schedule, whose lines come last."""
    constraints, _, units = zstd.decompress(blob).partition(b"\n")
    if (outsider := units.find(b'"outside":true}\n')) >= 0:
        units = units[: units.rfind(b"\n", 0, outsider) + 1]
    return Flags(_UNIT.decode_lines(units), _CONSTRAINTS.decode(constraints))


def unpack_flags_of(blob: bytes, names: Iterable[str]) -> Flags:
    """Decode the constraints' states, and the flags of those named units that the stored flags include."""
    text = zstd.decompress(blob)
    units = [_UNIT.decode(line) for name in names if (line := _line_of(text, name))]
    return Flags(units, _CONSTRAINTS.decode(text[: text.index(b"\n")]))


@lru_cache(maxsize=64)
def read_rules(text: str) -> Rules:
    """Parse a revision's stored rules.

    A parameter that is newer than the revision takes the built-in rulebook's first value for it.
    """
    stored, values = exact_json.loads_trusted(text), builtin_rulebook().values
    return Rules.model_validate(
        {name: values[name][0].value for name in Rules.model_fields if name not in stored} | stored
    )
