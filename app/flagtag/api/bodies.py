"""Request bodies: bounded, unzipped, and held on disk when large.

FastAPI's own parsing would read numbers as floats and hold the whole body in memory, so routes take these.
"""

import asyncio
import tempfile
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, nullcontext
from typing import IO, Annotated, Any

from fastapi import Depends, HTTPException, Request

from flagtag.formats.tables.sources import located
from flagtag.market.errors import InputError, TooLargeError, quoted
from flagtag.market.exact_json import DOCUMENT_LIMITS, Limits, loads, read_values_and_texts
from flagtag.market.validation import Model, validated

_SMALL = 1 << 19
_GZIP = zlib.MAX_WBITS | 16
LARGE_BODIES_AT_ONCE = 2
MAX_DOCUMENTS = 120_000


async def _unzipped(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    unzipper = zlib.decompressobj(_GZIP)
    try:
        async for chunk in chunks:
            while chunk:
                if unzipper.eof:
                    unzipper = zlib.decompressobj(_GZIP)
                yield unzipper.decompress(chunk, 1 << 20)
                chunk = unzipper.unused_data if unzipper.eof else unzipper.unconsumed_tail
                await asyncio.sleep(0)
    except zlib.error as error:
        raise InputError(f"the body is not valid gzip: {error}") from None
    if not unzipper.eof:
        raise InputError("the gzip body is cut short")


async def _bounded(chunks: AsyncIterator[bytes], megabytes: int, declared: int = 0) -> AsyncGenerator[bytes]:
    refusal = TooLargeError(f"a body may be at most {megabytes} MiB, both as sent and unzipped; send less at a time")
    if declared > megabytes << 20:
        raise refusal
    size = 0
    async for chunk in chunks:
        size += len(chunk)
        if size > megabytes << 20:
            raise refusal
        yield chunk


def chunks_of(request: Request) -> AsyncGenerator[bytes]:
    limit = request.app.state.runtime.settings.max_body_mb
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip"):
        raise HTTPException(415, f"Content-Encoding may be gzip, and is {quoted(encoding)}")
    sent = _bounded(request.stream(), limit, int(request.headers.get("content-length", 0)))
    return _bounded(_unzipped(sent), limit) if encoding == "gzip" else sent


@asynccontextmanager
async def spooled(request: Request) -> AsyncIterator[IO[bytes]]:
    """Large bodies take turns, which bounds memory and leaves threads and connections for the rest."""
    with tempfile.SpooledTemporaryFile(_SMALL) as body:
        async for chunk in chunks_of(request):
            body.write(chunk)
        is_large = body.tell() > _SMALL
        body.seek(0)
        async with request.app.state.large_work if is_large else nullcontext():
            yield body


async def _body(request: Request) -> AsyncIterator[IO[bytes]]:
    async with spooled(request) as body:
        yield body


Body = Annotated[IO[bytes], Depends(_body, scope="function")]


def parsed(model: type[Model], body: IO[bytes]) -> Model:
    return validated(model, loads(body))


def documents_in(
    body: IO[bytes], read: Callable[[Any], Model], kind: str, limits: Limits = DOCUMENT_LIMITS
) -> Iterator[tuple[str, Model, str]]:
    """Each (place, document, its own text) of one JSON value, an array, or JSON Lines."""
    body.seek(0)
    count = 0
    for count, (place, data, text) in enumerate(read_values_and_texts(body, limits), 1):
        if count > MAX_DOCUMENTS:
            raise TooLargeError(f"a request may hold at most {MAX_DOCUMENTS} documents")
        with located(place):
            document = read(data)
        yield place, document, text
    if not count:
        raise InputError(f"the body holds no {kind}")
