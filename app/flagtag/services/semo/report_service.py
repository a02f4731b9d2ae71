"""Talks to SEMO's report service, over one connection. Not yet run against the live one."""

import io
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from flagtag import __version__
from flagtag.formats.name_files import REGISTERED_UNITS, UNIT_DATA
from flagtag.formats.semo.publisher import NO_SUCH_FILE, SEMO
from flagtag.formats.semo.reports import BM025, BM026, BM027, BM084
from flagtag.formats.tables.text import detect_encoding
from flagtag.formats.tables.time_cells import read_utc
from flagtag.formats.tables.xml_rows import xml_table
from flagtag.market.calendar import PERIOD, iso, trading_day
from flagtag.market.errors import InputError
from flagtag.market.exact_json import loads
from flagtag.runtime.settings import Settings

SEMO_URL: str = Settings.model_fields["semo_url"].default
PRICE_REPORTS = (BM025, BM027, BM026)
MAX_REPLY_BYTES = 16 << 20
_PAGE_SIZE = 500
_MAX_PAGES = 200
_ATTEMPTS = 5
_LONGEST_WAIT = 3600
_LONGEST_REPLY_SECONDS = 120
_FAILURES_OF_AN_OUTAGE = 3
# A file may be listed a little after it is written.
_LISTING_DELAY = timedelta(minutes=5)
Listed = dict[str, datetime | None]
"""Files' names, and when each was last published."""


class FetchError(InputError):
    """The service could not be reached, or answered with something else than was asked for."""


class NotAReportError(FetchError):
    """One file is at fault, and others may be sound."""


class RefusedError(FetchError):
    """The service answered, and not with what was asked for."""

    def __init__(self, text: str, is_lasting: bool) -> None:
        super().__init__(text)
        self.is_lasting = is_lasting


@dataclass(frozen=True, slots=True)
class Report:
    """A whole file of SEMO's."""

    name: str
    body: bytes
    published_at: datetime | None
    """The time of publication that the file itself states."""

    @classmethod
    def read(cls, name: str, body: bytes) -> "Report":
        if not re.search(rb"</OutboundData>\s*$|<OutboundData[^<]*/>\s*$", body):
            raise NotAReportError(f"{name}: the reply is not a whole SEMO report")
        try:
            table = xml_table(stream := io.BytesIO(body), detect_encoding(stream))
            SEMO.read_envelope(table)
            for _ in table.rows():  # Damage shows only when it is reached.
                pass
        except InputError as error:
            raise NotAReportError(f"{name}: the reply is a damaged report: {error}") from None
        return cls(name, body, table.published_at)

    def staleness(self, listed_at: datetime | None) -> str | None:
        """Return a message if this copy was published well before the listed time, and otherwise None."""
        if not (self.published_at and listed_at) or listed_at - self.published_at <= _LISTING_DELAY:
            return None
        times = f"was published at {iso(self.published_at)}, and the listing says {iso(listed_at)}"
        return f"{self.name}: the service's copy {times}; it will be asked for again"


def _asked_wait(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "")
    try:
        return int(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time.time()
    except ValueError:
        return 0


def named_time(file: str) -> datetime | None:
    """Return the time in a file's name, or None. It is usually the period's start, but can be off the grid."""
    try:
        return datetime.strptime(file.rpartition("_")[2], "%Y%m%d%H%M.xml").replace(tzinfo=UTC)
    except ValueError:
        return None


class ReportService:
    def __init__(self, client: httpx.Client, first_wait: float, pause: Callable[[float], object]) -> None:
        self._client, self._first_wait, self._pause = client, first_wait, pause

    def _request_once(self, path: str, parameters: dict[str, Any] | None) -> tuple[httpx.Response, bytes]:
        deadline = time.monotonic() + _LONGEST_REPLY_SECONDS
        with self._client.stream("GET", path, params=parameters) as response:
            body = bytearray()
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise NotAReportError(f"{response.url} is larger than {MAX_REPLY_BYTES >> 20} MiB")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("the reply trickled")
            return response, bytes(body)

    def _get(self, path: str, parameters: dict[str, Any] | None = None) -> bytes | None:
        """Return the reply's body, trying again after passing faults.

        Return None for what the service does not have, which it says with HTTP 200 and an error object.
        """
        url = self._client.base_url.join(path)
        for attempt in range(_ATTEMPTS):
            wait = self._first_wait * 2**attempt
            try:
                response, body = self._request_once(path, parameters)
            except httpx.RequestError as error:
                fault = FetchError(f"{url}: {str(error) or type(error).__name__}")
            else:
                status = response.status_code
                if (status == 404 and not parameters) or (
                    response.is_success and re.match(NO_SUCH_FILE.encode(), body)
                ):
                    return None
                if response.is_success:
                    return body
                fault = RefusedError(f"{url}: HTTP {status}", is_lasting=status < 500 and status not in (408, 429))
                if fault.is_lasting:
                    break
                wait = max(wait, _asked_wait(response))
            if attempt < _ATTEMPTS - 1:
                self._pause(min(wait, _LONGEST_WAIT))
        raise fault

    def _items(self, day: date, **filters: Any) -> Iterator[tuple[str, Any, datetime | None]]:
        """Yield each listed file's name, report code and time of publication.

        The listing's `Date` is the trading day.
        """
        what = f"the listing of {', '.join(filters.values())} for {day}"
        for page in range(1, _MAX_PAGES + 1):
            parameters = {**filters, "Date": day.isoformat(), "page": page, "page_size": _PAGE_SIZE}
            if (body := self._get("/api/v1/documents/static-reports", parameters)) is None:
                if page > 1:
                    raise FetchError(f"page {page} of {what} is missing")
                return
            try:
                reply = loads(body)
                found = [
                    (str(item["ResourceName"]), item.get("DPuG_ID"), (at := item.get("PublishTime")) and read_utc(at))
                    for item in reply["items"]
                ]
                last = int(reply["pagination"]["totalPages"])
            except (ValueError, KeyError, TypeError, AttributeError):
                raise FetchError(f"page {page} of {what} is not a report listing") from None
            yield from found
            if page >= last or not found:
                return
        raise FetchError(f"{what} runs past {_MAX_PAGES} pages")

    def price_files(self, day: date) -> Listed:
        """List the day's price files.

        Only names of the expected shape are taken, so the service never chooses a path.
        """
        listed: Listed = {}
        for report in PRICE_REPORTS:
            for name, _, at in self._items(day, ResourceName=f"{report.dataset}_"):
                if re.fullmatch(rf"{report.dataset}_[0-9]{{12}}\.xml", name) and (named := named_time(name)):
                    is_off_grid = named.timestamp() % PERIOD.total_seconds()
                    if is_off_grid or trading_day(named) == day:
                        _keep_latest(listed, name, at)
        return listed

    def rate_files(self, day: date) -> Listed:
        """List the day's exchange rate files. They are found by the report's code, as no real name has been seen."""
        listed: Listed = {}
        for name, code, at in self._items(day, DPuG_ID=BM084.code):
            if code == BM084.code and re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,150}\.xml", name):
                _keep_latest(listed, name, at)
        return listed

    def register_files(self, day: date) -> Listed:
        """List the day's files of SEMO's two registers of units. How the service lists them is assumed."""
        listed: Listed = {}
        for register in (UNIT_DATA, REGISTERED_UNITS):
            for name, _, at in self._items(day, ResourceName=f"{register.dataset}_"):
                if re.fullmatch(rf"{register.dataset}_[0-9]{{8,14}}\.xml", name):
                    _keep_latest(listed, name, at)
        return listed

    def reports(self, names: Iterable[str], faults: dict[str, str]) -> Iterator[tuple[str, Report | None]]:
        """Download each file, and yield its name and report.

        The report is None if the service lacks the file, or if it failed and was added to `faults`. Several passing
        failures in a row count as an outage, and raise FetchError.
        """
        in_a_row = 0
        for name in names:
            report = None
            try:
                body, in_a_row = self._get(f"/documents/{name}"), 0
                report = None if body is None else Report.read(name, body)
            except FetchError as error:
                faults[name] = str(error)
                is_lasting = isinstance(error, NotAReportError) or (
                    isinstance(error, RefusedError) and error.is_lasting
                )
                if (in_a_row := in_a_row + (not is_lasting)) == _FAILURES_OF_AN_OUTAGE:
                    raise
            yield name, report


def _keep_latest(listed: Listed, name: str, at: datetime | None) -> None:
    listed[name] = max(filter(None, (at, listed.get(name))), default=None)


def check_address(base_url: str) -> str:
    try:
        if re.match(r"https?://[^/]", base_url) and httpx.URL(base_url).host:
            return base_url
    except httpx.InvalidURL:
        pass
    raise InputError(f"the service's address must be like {SEMO_URL}, and is {base_url!r}")


@contextmanager
def report_service(
    base_url: str, first_wait: float, pause: Callable[[float], object], timeout: float = 30
) -> Iterator[ReportService]:
    headers, limits = {"User-Agent": f"flagtag/{__version__}"}, httpx.Limits(max_connections=1)
    options: dict[str, Any] = {"timeout": timeout, "headers": headers, "limits": limits, "follow_redirects": True}
    with httpx.Client(base_url=check_address(base_url), **options) as client:
        yield ReportService(client, first_wait, pause)
