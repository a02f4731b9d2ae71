"""Files, folders and zip archives as one sequence of sources, within stated limits."""

import io
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from flagtag.market.errors import InputError, Problem, TooLargeError

MAX_ARCHIVE_FILES = 50_000
MAX_ARCHIVE_BYTES = 1 << 30
_IN_MEMORY = 1 << 20
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, UnicodeError)


@dataclass(frozen=True, slots=True)
class Source:
    """One file. `open` gives a seekable stream, which the caller closes."""

    name: str
    open: Callable[[], IO[bytes]]
    chosen: bool = True
    """The user named it. A stray file in a folder or an archive is skipped, where a chosen one is refused."""

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> "Source":
        return cls(name, lambda: io.BytesIO(data))


def _is_hidden(parts: Iterable[str]) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part not in (".", "..") for part in parts)


def _seekable_copy(stream: IO[bytes]) -> IO[bytes]:
    copy = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - the caller closes it
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _file(path: Path, chosen: bool) -> Source:
    def opened() -> IO[bytes]:
        try:
            return path.open("rb")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None

    return Source(str(path).encode(errors="replace").decode(), opened, chosen)


def from_paths(paths: Iterable[Path]) -> list[Source]:
    """Folders are read at any depth, in order of name. `-` is standard input."""
    sources = []
    for path in paths:
        if str(path) == "-":
            sources.append(Source.of_bytes("standard input", sys.stdin.buffer.read()))
        elif path.is_dir():
            inside = [each for each in sorted(path.rglob("*")) if each.is_file()]
            sources += [_file(each, False) for each in inside if not _is_hidden(each.relative_to(path).parts)]
        elif path.is_fifo():
            sources.append(Source.of_bytes(str(path), path.read_bytes()))
        elif path.exists():
            sources.append(_file(path, True))
        else:
            raise InputError(Problem("no such file or folder", place=str(path)))
    return sources


def is_zip(stream: IO[bytes]) -> bool:
    stream.seek(0)
    signature = stream.read(4)
    stream.seek(0)
    return signature in (b"PK\x03\x04", b"PK\x05\x06")


def require_size(archive: zipfile.ZipFile, max_bytes: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > max_bytes:
        raise TooLargeError(f"it may unpack to at most {max_bytes >> 20} MiB")


def open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    """Checks the declared sizes, past which `zipfile` never reads."""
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


def members(archive: zipfile.ZipFile, name: str) -> list[Source]:
    def source(member: zipfile.ZipInfo) -> Source:
        def opened() -> IO[bytes]:
            try:
                with archive.open(member) as stream:
                    return _seekable_copy(stream)
            except ZIP_FAULTS as error:
                raise InputError(f"cannot be unpacked: {error}") from None

        return Source(f"{name}/{member.filename}", opened, chosen=False)

    files = [m for m in archive.infolist() if not m.is_dir() and not _is_hidden(m.filename.split("/"))]
    return [source(member) for member in sorted(files, key=lambda member: member.filename)]


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where any refusal inside the block comes from."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None
