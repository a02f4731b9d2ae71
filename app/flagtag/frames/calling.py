"""Requests to a running service: waiting, trying again, and saying what became of one that failed."""

import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx
import msgspec

from flagtag.market.errors import Problem
from flagtag.market.exact_json import loads_trusted

_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_OWN_PAUSE = 30
_LONGEST_RETRY_AFTER = 300
"""A longer Retry-After ends the call, since trying sooner would not honour it."""
_AT_ONCE_SECONDS = 0.5
"""A gateway that gives 504 this soon has not waited on the service."""
_NEVER_LEFT = httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout


class ServiceError(RuntimeError):
    """The service refused, in its own words, or could not be reached. `status` is None for the second."""

    outcome_unknown = False
    """It was a write that may have arrived, and so may have been stored."""
    code: str | None = None
    """The `code` of the service's problem detail, if the service itself answered."""
    retry_after: float | None = None
    """The seconds that the last reply asked you to wait."""
    idempotency_key: str | None = None
    """For a replay or a publication, pass this when you ask again, so that it is done only once."""

    def __init__(self, message: str, status: int | None = None, problems: list[Problem] | None = None) -> None:
        super().__init__(message)
        self.status, self.problems = status, problems or []


@dataclass(frozen=True, slots=True)
class _Failure:
    """One try that gave no usable answer."""

    error: ServiceError
    may_have_acted: bool
    """The request may have reached the service, and nothing says that it was refused."""
    is_passing: bool
    may_be_running: bool = False
    """We or a gateway stopped waiting, so the service may still be at work on the request."""


class Reply(dict[str, Any]):
    """A reply's JSON."""

    etag: str | None = None
    """The reply's ETag, to pass as `if_match`."""


def _retry_after(headers: httpx.Headers) -> float | None:
    """Return the seconds that Retry-After asks for, whether it gives seconds or a date."""
    if (asked := headers.get("retry-after", "").strip()).isascii() and asked.isdecimal():
        return float(asked)
    if (until := parsedate_tz(asked)) is None:
        return None
    with suppress(OverflowError, ValueError):
        # The reply's own Date is on the same clock, which may not agree with ours.
        now = parsedate_tz(headers.get("date"))
        return max(0, mktime_tz(until) - (mktime_tz(now) if now else time.time()))
    return None


def _refusal(reply: httpx.Response, seconds: float) -> _Failure:
    """Read a refusal. One of flagtag's own says whether anything may have been stored, and a gateway's does not."""
    problem, status = {}, reply.status_code
    if reply.headers.get("content-type", "").startswith("application/problem+json"):
        with suppress(ValueError, TypeError):
            problem = dict(reply.json())
    is_passing = status in _WORTH_RETRYING
    if "request_id" in problem and status not in (502, 504):
        with suppress(KeyError, TypeError):
            error = ServiceError(problem["detail"], status, [Problem(**each) for each in problem["errors"]])
            error.code = problem.get("code")
            return _Failure(error, error.code in ("outcome_unknown", "internal_error"), is_passing)
    moved = f", to {reply.headers['location']}" if reply.has_redirect_location else ""
    text = f"{reply.url} answered HTTP {status}{moved}, and not as flagtag does"
    words = problem.get("detail") or problem.get("title")
    error = ServiceError(f"{text}: {words}" if words else text, status)
    was_waited_for = status == 504 and seconds > _AT_ONCE_SECONDS
    return _Failure(error, reply.is_server_error or reply.is_success, is_passing, was_waited_for)


class Caller:
    def __init__(self, http: httpx.Client, timeout: float, retries: int) -> None:
        self._http, self._timeout, self._retries = http, timeout, retries

    def _try(self, request: httpx.Request, expected_field: str) -> Any:
        """Return the reply's JSON, or a `_Failure`."""
        began = time.monotonic()
        try:
            reply = self._http.send(request)
            if reply.is_success and reply.headers.get("content-type", "").startswith("application/json"):
                answer = loads_trusted(reply.content)
                if isinstance(answer, dict) and expected_field in answer:
                    (tagged := Reply(answer)).etag = reply.headers.get("etag")
                    return tagged
        except (httpx.RequestError, msgspec.DecodeError) as cause:
            error = ServiceError(f"no answer from {self._http.base_url}: {str(cause) or type(cause).__name__}")
            has_left = not isinstance(cause, _NEVER_LEFT)
            return _Failure(error, has_left, True, has_left and isinstance(cause, httpx.TimeoutException))
        failure = _refusal(reply, time.monotonic() - began)
        failure.error.retry_after = _retry_after(reply.headers)
        return failure

    def __call__(
        self,
        method: str,
        path: str,
        query: dict[str, Any] | None = None,
        body: bytes | None = None,
        *,
        expect: str,
        headers: dict[str, str] | None = None,
    ) -> Any:
        """Send a request, and return the reply's JSON.

        `expect` names a field of the service's reply, so that a gateway's own JSON is not taken for it.
        """
        is_write, may_have_acted = method != "GET", False
        # A slow write is still being worked on, so it gets all the time that its retries would have had, and no copy.
        patience = self._timeout * (self._retries + 1 if is_write else 1) + float((query or {}).get("wait", 0))
        timeout = httpx.Timeout(patience, connect=self._timeout)
        request = self._http.build_request(method, path, params=query, content=body, headers=headers, timeout=timeout)
        for attempt in range(self._retries + 1):
            if not isinstance(outcome := self._try(request, expect), _Failure):
                return outcome
            may_have_acted |= outcome.may_have_acted
            would_double, asked = is_write and outcome.may_be_running, outcome.error.retry_after or 0
            if would_double or not outcome.is_passing or attempt == self._retries or asked > _LONGEST_RETRY_AFTER:
                break
            time.sleep(max(min(0.25 * 2**attempt, _LONGEST_OWN_PAUSE), asked))
        error = outcome.error
        error.idempotency_key = key = request.headers.get("idempotency-key")
        if is_write and may_have_acted:
            advice = f"sending it again later{f' with idempotency_key={key!r}' if key else ''} is harmless"
            error.args, error.outcome_unknown = (f"{error}. It may have been stored all the same: {advice}",), True
        raise error
