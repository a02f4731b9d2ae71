"""Requests to a running service: waiting, trying again, and saying what became of one that failed."""

import time
from contextlib import suppress
from typing import Any

import httpx

from flagtag.market.errors import Problem
from flagtag.market.exact_json import loads_trusted

_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 30
_NEVER_LEFT = httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout


class ServiceError(RuntimeError):
    """The service refused, in its own words, or could not be reached. `status` is None for the second."""

    outcome_unknown = False
    """It was a write that may have arrived, and so may have been stored."""

    def __init__(self, message: str, status: int | None = None, problems: list[Problem] | None = None) -> None:
        super().__init__(message)
        self.status, self.problems = status, problems or []


def _refusal(reply: httpx.Response) -> tuple[ServiceError, bool]:
    """And whether it is flagtag's own, which means that nothing was stored. A gateway's can have any shape."""
    problem, status = None, reply.status_code
    if reply.headers.get("content-type", "").startswith("application/problem+json"):
        with suppress(ValueError, KeyError, TypeError):
            problem = reply.json()
            return ServiceError(problem["detail"], status, [Problem(**each) for each in problem["errors"]]), True
    words = (problem.get("detail") or problem.get("title")) if isinstance(problem, dict) else None
    moved = f", to {reply.headers['location']}" if reply.has_redirect_location else ""
    text = f"{reply.url} answered HTTP {status}{moved}, and not as flagtag does"
    return ServiceError(f"{text}: {words}" if words else text, status), False


class Caller:
    def __init__(self, http: httpx.Client, timeout: float, retries: int) -> None:
        self._http, self._timeout, self._retries = http, timeout, retries

    def __call__(
        self,
        method: str,
        path: str,
        query: dict[str, Any] | None = None,
        body: bytes | None = None,
        *,
        once: bool = False,
    ) -> Any:
        """A request that must happen only `once` is sent again only if it never left."""
        is_write, may_have_arrived = method != "GET", False
        # A slow write is still being worked on, so it gets all the time that its retries would have had, and no copy.
        patience = self._timeout * (self._retries + 1 if is_write else 1) + float((query or {}).get("wait", 0))
        timeout = httpx.Timeout(patience, connect=self._timeout)
        for attempt in range(self._retries + 1):
            pause, began = min(0.25 * 2**attempt, _LONGEST_PAUSE), time.monotonic()
            try:
                reply = self._http.request(method, path, params=query, content=body, timeout=timeout)
            except httpx.RequestError as error:
                fault = ServiceError(f"no answer from {self._http.base_url}: {str(error) or type(error).__name__}")
                has_left = not isinstance(error, _NEVER_LEFT)
                may_retry = not has_left or not (once or (is_write and isinstance(error, httpx.TimeoutException)))
                is_in_doubt = has_left
            else:
                if reply.is_success and reply.headers.get("content-type", "").startswith("application/json"):
                    return loads_trusted(reply.content)
                fault, is_our_refusal = _refusal(reply)
                may_retry = not once and reply.status_code in _WORTH_RETRYING
                is_in_doubt = reply.is_server_error and not is_our_refusal
                if (asked := reply.headers.get("retry-after", "")).isdecimal():
                    pause = max(pause, min(int(asked), _LONGEST_PAUSE))
            if is_write and is_in_doubt:
                # A gateway that gave up has left the service at work. It gets as long again before a copy joins in.
                may_have_arrived, pause = True, max(pause, time.monotonic() - began)
            if not may_retry or attempt == self._retries:
                break
            time.sleep(pause)
        if may_have_arrived:
            advice = (
                "look in /v1/replays before asking again" if once else "sending it again is harmless, and tells you"
            )
            fault.args, fault.outcome_unknown = (f"{fault}. It may have been stored all the same: {advice}",), True
        raise fault
