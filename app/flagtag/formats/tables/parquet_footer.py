"""Reads the facts in a Parquet file's footer that arro3 does not expose. The footer is in Thrift's compact protocol."""

import io
from dataclasses import dataclass
from typing import Any

from flagtag.market.errors import TooLargeError

MAX_FOOTER_BYTES = 16 << 20

# Thrift's types.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = *range(1, 11), 12
# The numbers of fields in parquet.thrift: those of FileMetaData, of RowGroup, and of SchemaElement.
_SCHEMA, _FILE_ROWS, _ROW_GROUPS = 2, 3, 4
_GROUP_BYTES, _GROUP_ROWS = 2, 3
_PHYSICAL_TYPE, _NAME = 1, 4
_INT96 = 3


@dataclass(frozen=True, slots=True)
class Footer:
    rows: int
    unpacked_bytes: int
    int96_columns: frozenset[str]


class _Thrift:
    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)

    def _byte(self) -> int:
        if not (byte := self._stream.read(1)):
            raise ValueError("its footer is cut short")
        return byte[0]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self._byte()) & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ValueError("its footer has a number that does not end")

    def _value(self, kind: int) -> Any:
        if kind in (_TRUE, _FALSE, _BYTE):
            return self._byte()
        if kind in (_I16, _I32, _I64):
            zigzag = self._unsigned()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind in (_DOUBLE, _BINARY):
            return self._stream.read(8 if kind == _DOUBLE else self._unsigned())
        if kind in (_LIST, _SET):
            size, item_kind = divmod(self._byte(), 16)
            size = self._unsigned() if size == 15 else size
            if size > MAX_FOOTER_BYTES:
                raise ValueError("its footer has a list longer than itself")
            return [self._value(item_kind) for _ in range(size)]
        if kind == _STRUCT:
            return self.fields()
        raise ValueError("its footer is damaged")

    def fields(self) -> dict[int, Any]:
        fields, number = {}, 0
        while header := self._byte():
            step, kind = divmod(header, 16)
            number = number + step if step else self._value(_I16)
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind)
        return fields


def read_footer(data: bytes) -> Footer:
    """Read the footer from a whole file's bytes. The file ends with the footer, the footer's length, and `PAR1`."""
    if (length := int.from_bytes(data[-8:-4], "little")) > len(data):
        raise ValueError("its footer is longer than the file")
    if length > MAX_FOOTER_BYTES:
        raise TooLargeError(f"a Parquet file's footer may be at most {MAX_FOOTER_BYTES >> 20} MiB")
    file = _Thrift(data[-8 - length : -8]).fields()
    groups = file[_ROW_GROUPS]
    return Footer(
        max(file[_FILE_ROWS], sum(each[_GROUP_ROWS] for each in groups)),
        sum(each[_GROUP_BYTES] for each in groups),
        frozenset(each[_NAME].decode() for each in file[_SCHEMA] if each.get(_PHYSICAL_TYPE) == _INT96),
    )
