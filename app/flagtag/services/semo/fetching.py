"""Downloads a trading day's reports from SEMO's report service. Not yet run against the live one."""

import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import httpx

from flagtag import __version__
from flagtag.formats.semo.reports import BM025, BM026, BM027
from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.formats.tables.time_cells import read_utc
from flagtag.market.calendar import DAY, HALF_HOUR, PERIOD, day_bounds, starts
from flagtag.market.errors import InputError
from flagtag.market.exact_json import loads

SEMO_URL = "https://reports.sem-o.com"
MAX_REPLY_BYTES = 16 << 20
_STEPS = {BM025.dataset: PERIOD, BM027.dataset: PERIOD, BM026.dataset: HALF_HOUR}
_PAGE_SIZE = 500
_MAX_PAGES = 200
_ATTEMPTS = 5
_LONGEST_WAIT = 60


class FetchError(InputError):
    """The service could not be reached, or answered with something else than was asked for."""


@dataclass(slots=True)
class Fetched:
    folder: Path
    downloaded: int = 0
    cached: int = 0
    missing: list[str] = field(default_factory=list)
    """The day's files that the service does not have."""


class _Service:
    def __init__(self, client: httpx.Client, first_wait: float) -> None:
        self._client, self._first_wait = client, first_wait

    def _once(self, path: str, parameters: dict[str, Any] | None) -> tuple[httpx.Response, bytes]:
        with self._client.stream("GET", path, params=parameters) as response:
            body = bytearray()
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(f"{response.url} is larger than {MAX_REPLY_BYTES >> 20} MiB")
            return response, bytes(body)

    def get(self, path: str, parameters: dict[str, Any] | None = None) -> bytes | None:
        """None for what the service does not have, which it says with HTTP 200 and an error object."""
        for attempt in range(_ATTEMPTS):
            wait = self._first_wait * 2**attempt
            try:
                response, body = self._once(path, parameters)
            except httpx.RequestError as error:
                fault = str(error) or type(error).__name__
            else:
                if response.status_code == 404 or (response.is_success and re.match(rb'\s*\{\s*"errorMessage"', body)):
                    return None
                if response.is_success:
                    return body
                fault = f"HTTP {response.status_code}"
                if response.status_code < 500 and response.status_code not in (408, 429):
                    break
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    wait = max(wait, int(asked))
            if attempt < _ATTEMPTS - 1:
                time.sleep(min(wait, _LONGEST_WAIT))
        raise FetchError(f"{self._client.base_url.join(path)}: {fault}. Files fetched so far are kept; run it again")

    def listing(self, prefix: str, day: date) -> Iterator[tuple[str, datetime | None]]:
        """Each file's name and time of publication."""
        for page in range(1, _MAX_PAGES + 1):
            parameters = {"ResourceName": prefix, "Date": day.isoformat(), "page": page, "page_size": _PAGE_SIZE}
            if (body := self.get("/api/v1/documents/static-reports", parameters)) is None:
                return
            try:
                reply = loads(body)
                found = [
                    (
                        str(item["ResourceName"]),
                        read_utc(item["PublishTime"]) if item.get("PublishTime") else None,
                    )
                    for item in reply["items"]
                ]
                last = int(reply["pagination"]["totalPages"])
            except (ValueError, KeyError, TypeError):
                raise FetchError(f"page {page} of the listing of {prefix} is not a report listing") from None
            yield from found
            if page >= last or not found:
                return
        raise FetchError(f"the listing of {prefix} runs past {_MAX_PAGES} pages")


def _save(path: Path, body: bytes, published_at: datetime | None) -> None:
    """Whole or not at all. Its date is SEMO's, so that a later publication can be told."""
    if not re.search(rb"</OutboundData>\s*$|<OutboundData[^<]*/>\s*$", body):
        raise FetchError(f"{path.name}: the reply is not a whole SEMO report")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(body)
    if published_at:
        os.utime(draft, (published_at.timestamp(),) * 2)
    draft.replace(path)


def fetch_day(
    day: date, cache: Path, base_url: str = SEMO_URL, progress: Progress = no_progress, first_wait: float = 1
) -> Fetched:
    """BM-025, BM-026 and BM-027 into `cache`/`day`. A file already there is fetched only if republished."""
    fetched = Fetched(cache / day.isoformat())
    # Names are made here and only looked up in the listing, so the service never chooses a path.
    wanted = [f"{name}_{at:%Y%m%d%H%M}.xml" for name, step in _STEPS.items() for at in starts(*day_bounds(day), step)]
    if not re.match(r"https?://[^/]", base_url):
        raise InputError(f"the service's address must begin with http:// or https://, and is {base_url!r}")
    headers = {"User-Agent": f"flagtag/{__version__}"}
    with httpx.Client(base_url=base_url, timeout=30, headers=headers, follow_redirects=True) as client:
        service = _Service(client, first_wait)
        listed: dict[str, datetime | None] = {}
        # The trading day begins on the calendar day before, and it is not known which of the two `Date` means.
        for name, date_ in ((name, each) for name in _STEPS for each in (day - DAY, day)):
            for file, at in service.listing(f"{name}_", date_):
                listed[file] = max(filter(None, (at, listed.get(file))), default=None)
        fetched.folder.mkdir(parents=True, exist_ok=True)
        for done, file in enumerate(wanted, 1):
            path, at = fetched.folder / file, listed.get(file)
            stale = path.exists() and at is not None and at.timestamp() > path.stat().st_mtime
            if file in listed and (stale or not path.exists()) and (body := service.get(f"/documents/{file}")):
                _save(path, body, at)
                fetched.downloaded += 1
            elif path.exists():
                fetched.cached += 1
            else:
                fetched.missing.append(file)
            progress("fetching", done, len(wanted))
    return fetched
