"""Reads what one finished day of a replay found."""

from datetime import date
from decimal import Decimal
from typing import TypeVar

import msgspec
from sqlalchemy import Connection

from flagtag.services.periods.differences import Difference
from flagtag.services.replay.request_and_report import HalfHourMove
from flagtag.store import codec, replays

COLUMNS: dict[type, str] = {Difference: "differences", HalfHourMove: "half_hours"}
Row = TypeVar("Row", Difference, HalfHourMove)


def unpack(blob: bytes, kind: type[Row]) -> list[Row]:
    decoder = msgspec.json.Decoder(list[kind], float_hook=Decimal)  # type: ignore[valid-type]
    return decoder.decode(codec.zstd.decompress(blob))


def outcomes_of_day(connection: Connection, replay_id: int, day: date, kind: type[Row]) -> list[Row]:
    return unpack(replays.outcome(connection, replay_id, day, COLUMNS[kind]), kind)
