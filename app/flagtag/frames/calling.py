"""Requests to a running service: waiting, trying again, and saying what became of one that failed."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import httpx
import msgspec

from flagtag.market.errors import Problem
from flagtag.market.exact_json import loads_trusted

_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 30
_AT_ONCE_SECONDS = 0.5
"""A gateway that gives 504 this soon has not waited on the service."""
_NEVER_LEFT = httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout


class ServiceError(RuntimeError):
    """The service refused, in its own words, or could not be reached. `status` is None for the second."""

    outcome_unknown = False
    """It was a write that may have arrived, and so may have been stored."""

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
    retry_after: int = 0


def _refusal(reply: httpx.Response, seconds: float) -> _Failure:
    """A refusal of flagtag's own means that nothing was stored. A gateway's can have any shape, and means less."""
    problem, status = {}, reply.status_code
    if reply.headers.get("content-type", "").startswith("application/problem+json"):
        with suppress(ValueError, TypeError):
            problem = dict(reply.json())
    asked = reply.headers.get("retry-after", "")
    is_passing, retry_after = status in _WORTH_RETRYING, int(asked) if asked.isdecimal() else 0
    if "request_id" in problem and status not in (502, 504):
        with suppress(KeyError, TypeError):
            error = ServiceError(problem["detail"], status, [Problem(**each) for each in problem["errors"]])
            return _Failure(error, False, is_passing, retry_after=retry_after)
    moved = f", to {reply.headers['location']}" if reply.has_redirect_location else ""
    text = f"{reply.url} answered HTTP {status}{moved}, and not as flagtag does"
    words = problem.get("detail") or problem.get("title")
    error = ServiceError(f"{text}: {words}" if words else text, status)
    was_waited_for = status == 504 and seconds > _AT_ONCE_SECONDS
    return _Failure(error, reply.is_server_error or reply.is_success, is_passing, was_waited_for, retry_after)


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
                    return answer
        except (httpx.RequestError, msgspec.DecodeError) as cause:
            error = ServiceError(f"no answer from {self._http.base_url}: {str(cause) or type(cause).__name__}")
            has_left = not isinstance(cause, _NEVER_LEFT)
            return _Failure(error, has_left, True, has_left and isinstance(cause, httpx.TimeoutException))
        return _refusal(reply, time.monotonic() - began)

    def __call__(
        self,
        method: str,
        path: str,
        query: dict[str, Any] | None = None,
        body: bytes | None = None,
        *,
        expect: str,
        once: bool = False,
    ) -> Any:
        """Send a request, and return the reply's JSON.

        `expect` names a field of the service's reply, so that a gateway's own JSON is not taken for it.
        A request that must happen only `once` is sent again only if it cannot have been acted on.
        """
        is_write, may_have_acted = method != "GET", False
        # A slow write is still being worked on, so it gets all the time that its retries would have had, and no copy.
        patience = self._timeout * (self._retries + 1 if is_write else 1) + float((query or {}).get("wait", 0))
        timeout = httpx.Timeout(patience, connect=self._timeout)
        request = self._http.build_request(method, path, params=query, content=body, timeout=timeout)
        for attempt in range(self._retries + 1):
            if not isinstance(outcome := self._try(request, expect), _Failure):
                return outcome
            may_have_acted |= outcome.may_have_acted
            would_double = (once and may_have_acted) or (is_write and outcome.may_be_running)
            if would_double or not outcome.is_passing or attempt == self._retries:
                break
            time.sleep(min(max(0.25 * 2**attempt, outcome.retry_after), _LONGEST_PAUSE))
        error = outcome.error
        if is_write and may_have_acted:
            advice = "look in /v1/replays before asking again" if once else "sending it again later is harmless"
            error.args, error.outcome_unknown = (f"{error}. It may have been stored all the same: {advice}",), True
        raise error
