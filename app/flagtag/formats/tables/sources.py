"""Files, folders and zip archives as one sequence of sources, within stated limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from flagtag.formats.tables.table_logs import logs_around, require_no_log
from flagtag.market.errors import InputError, Problem, TooLargeError

MAX_ARCHIVE_FILES = 50_000
MAX_ARCHIVE_BYTES = 1 << 30
_IN_MEMORY = 1 << 20
_PEEK = 1 << 14
# What Spark and Arrow leave beside the parts of a table.
_BOOKKEEPING = ("_SUCCESS", "_metadata", "_common_metadata", "_temporary")
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1A" % level: bz2.open for level in range(1, 10)},
}
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, UnicodeError)


@dataclass(frozen=True, slots=True)
class Source:
    """One file. `open` gives a seekable stream, which the caller closes."""

    name: str
    open: Callable[[], IO[bytes]]
    chosen: bool = True
    """The user named this file. If it is not recognised it is refused, where one in a folder or archive is skipped."""
    folders: tuple[str, ...] = ()
    """The folders that hold the file, on disk and then in its archive. Their names may give some of its columns."""

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> "Source":
        return cls(name, lambda: io.BytesIO(data))


class _Unbuffered(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._position = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._stream.seek(self._position)
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class View(io.BufferedReader):
    """Reads from the start and keeps its own place, so that two passes over a stream can be under way at once."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(_Unbuffered(stream))


def _is_hidden(parts: Iterable[str]) -> bool:
    names = (part for part in parts if part not in (".", ".."))
    return any(name.startswith((".", "~$", "__MACOSX")) or name in _BOOKKEEPING for name in names)


@contextmanager
def _new_copy() -> Iterator[IO[bytes]]:
    """Yield a temporary file to fill. It is closed here if filling it fails, and otherwise by whoever reads it."""
    with ExitStack() as on_failure:
        yield on_failure.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))
        on_failure.pop_all()


def _seekable_copy(stream: IO[bytes]) -> IO[bytes]:
    with _new_copy() as copy:
        shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()


def _file(path: Path, chosen: bool) -> Source:
    def opened() -> IO[bytes]:
        try:
            return path.open("rb")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None

    folders = Path(os.path.abspath(path)).parent.parts
    return Source(_printable(str(path)), opened, chosen, tuple(map(_printable, folders)))


def from_paths(paths: Iterable[Path]) -> list[Source]:
    """Return a source for each file. Folders are read at any depth, in order of name. `-` is standard input."""
    sources, paths = [], list(paths)
    require_no_log(logs_around(path for path in paths if str(path) != "-"))
    for path in paths:
        if str(path) == "-":
            sources.append(Source.of_bytes("standard input", sys.stdin.buffer.read()))
        elif path.is_dir():
            inside = [(each, each.relative_to(path).parts) for each in sorted(path.rglob("*"))]
            require_no_log([str(path), *(str(each) for each, parts in inside if not _is_hidden(parts[:-1]))])
            sources += [_file(each, False) for each, parts in inside if each.is_file() and not _is_hidden(parts)]
        elif path.is_fifo():
            sources.append(Source.of_bytes(str(path), path.read_bytes()))
        elif path.exists():
            sources.append(_file(path, True))
        else:
            raise InputError(Problem("no such file or folder", place=str(path)))
    return sources


@contextmanager
def native_faults(what: str, *kinds: type[BaseException]) -> Iterator[None]:
    """Turn a library's errors of these kinds into an InputError, and a Rust panic too, which is not an Exception."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        if isinstance(error, kinds) or type(error).__name__ == "PanicException":
            raise InputError(f"{what}: {error}") from None
        raise


class Unpacker:
    """Opens gzip, bzip2 and xz files. All that it unpacks counts towards one limit."""

    def __init__(self) -> None:
        self._left = MAX_ARCHIVE_BYTES

    def unpacked(self, stream: IO[bytes]) -> IO[bytes] | None:
        """Return an unpacked copy of the stream, or None if the stream is not compressed."""
        stream.seek(0)
        head = stream.read(6)
        stream.seek(0)
        if (opener := next((each for magic, each in _COMPRESSED.items() if head.startswith(magic)), None)) is None:
            return None
        with (
            _new_copy() as copy,
            native_faults("is a damaged compressed file", lzma.LZMAError, *ZIP_FAULTS),
            opener(stream) as inner,
        ):
            while chunk := inner.read(_IN_MEMORY):
                self._left -= copy.write(chunk)
                if self._left < 0:
                    raise TooLargeError(f"it may unpack to at most {MAX_ARCHIVE_BYTES >> 20} MiB")
        return copy


def first_words(stream: IO[bytes]) -> str:
    """Return whatever text can be recovered from the start of an unreadable file, even a compressed one."""
    stream.seek(0)
    data = stream.read(4 * _IN_MEMORY)
    pieces = [data[:_PEEK], data[-_PEEK:] if data.startswith(b"PAR1") else b""]
    packed = [(zlib.MAX_WBITS | 16, data)] if data.startswith(b"\x1f\x8b") else []
    for entry in islice(re.finditer(rb"(?s)PK\x03\x04.{22}(..)(..)", data), 40):
        at = entry.end() + sum(int.from_bytes(length, "little") for length in entry.groups())
        packed.append((-zlib.MAX_WBITS, data[at : at + _PEEK]))
    for bits, body in packed:
        with suppress(zlib.error):
            pieces.insert(0, zlib.decompressobj(bits).decompress(body, _PEEK))
    text = b" ".join(pieces).replace(b"\0", b"").decode("latin-1")
    return re.sub(r"<[^>]*>", " ", text) if b"xl/" in data and data.startswith(b"PK") else text


def is_zip(stream: IO[bytes]) -> bool:
    stream.seek(0)
    signature = stream.read(4)
    stream.seek(0)
    return signature in (b"PK\x03\x04", b"PK\x05\x06")


def require_size(archive: zipfile.ZipFile, max_bytes: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > max_bytes:
        raise TooLargeError(f"it may unpack to at most {max_bytes >> 20} MiB")


def open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    """Open an archive that is within the limits. Declared sizes are checked, and `zipfile` never reads past them."""
    # Counted before the directory is parsed, since parsing a million entries is itself the cost.
    stream.seek(0)
    if sum(chunk.count(b"PK\x01\x02") for chunk in iter(lambda: stream.read(1 << 22), b"")) > 2 * MAX_ARCHIVE_FILES:
        raise TooLargeError(f"an archive may hold at most {MAX_ARCHIVE_FILES} files")
    try:
        archive = zipfile.ZipFile(stream)
    except ZIP_FAULTS as error:
        raise InputError(f"is a damaged zip file: {error}") from None
    if len(archive.infolist()) > MAX_ARCHIVE_FILES:
        raise TooLargeError(f"an archive may hold at most {MAX_ARCHIVE_FILES} files")
    require_size(archive, MAX_ARCHIVE_BYTES)
    # Other methods unpack a whole block at once, whatever size the archive declares.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist()):
        raise InputError("uses a compression method other than deflate; zip it again with the usual one")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def members(archive: zipfile.ZipFile, outer: Source) -> list[Source]:
    def source(member: zipfile.ZipInfo) -> Source:
        def opened() -> IO[bytes]:
            try:
                with archive.open(member) as stream:
                    return _seekable_copy(stream)
            except ZIP_FAULTS as error:
                raise InputError(f"cannot be unpacked: {error}") from None

        folders = (*outer.folders, *re.split(r"[/\\]", member.filename)[:-1])
        return Source(f"{outer.name}/{member.filename}", opened, chosen=False, folders=folders)

    require_no_log(f"{outer.name}/{name}" for name in archive.namelist() if not name.startswith("__MACOSX"))
    files = [m for m in archive.infolist() if not m.is_dir() and not _is_hidden(m.filename.split("/"))]
    return [source(member) for member in sorted(files, key=lambda member: member.filename)]


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where any refusal inside the block comes from."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None
