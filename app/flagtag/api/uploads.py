"""Uploaded files as sources: a multipart form, or one file as the whole body."""

import io
from collections.abc import AsyncIterator
from typing import IO, Annotated, Any

from fastapi import Depends, Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from flagtag.api.bodies import chunks_of, spooled
from flagtag.formats.tables.sources import Source
from flagtag.market.errors import InputError, quoted

MAX_UPLOADS = 2000


class _Borrowed(io.BufferedReader):
    """Leaves the upload open for the request to close."""

    def close(self) -> None:
        pass


def _source(name: str, file: Any) -> Source:
    def opened() -> IO[bytes]:
        file.seek(0)
        return _Borrowed(file)

    return Source(name[:200].encode(errors="replace").decode(), opened)


async def _uploads(request: Request) -> AsyncIterator[list[Source]]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with spooled(request) as body:
            yield [_source(request.query_params.get("name") or "the body", body)]
        return
    try:
        form = await MultiPartParser(request.headers, chunks_of(request), max_files=MAX_UPLOADS, max_fields=20).parse()
    except (MultiPartException, FormParserError) as error:
        raise InputError(f"the form cannot be read: {getattr(error, 'message', error)}") from None
    try:
        sources = []
        for field, part in form.multi_items():
            if not isinstance(part, UploadFile):
                raise InputError(f"the form field {quoted(field)} is not a file; options go in the query string")
            sources.append(_source(part.filename or field, part.file))
        async with request.app.state.large_work:
            yield sources
    finally:
        await form.close()


Uploads = Annotated[list[Source], Depends(_uploads)]
