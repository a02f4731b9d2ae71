"""Who may make a request, and whether its parameters are ones that the route takes."""

from collections.abc import Callable
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from flagtag.api.credentials import credential_in, unauthenticated
from flagtag.market.calendar import iso
from flagtag.market.errors import quoted
from flagtag.runtime import access
from flagtag.runtime.opening import Runtime
from flagtag.store.keys import Role

_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="Not needed until a key has been made.")
"""It marks a route as guarded in the OpenAPI document. `credential_in` finds the key."""
_HOW_TO_SEND = "send an API key, which begins ft_, as `Authorization: Bearer KEY` or `X-API-Key: KEY`"


async def get_runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Service = Annotated[Runtime, Depends(get_runtime)]


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def _hostname(url: str) -> str | None:
    try:
        return urlsplit(url).hostname if "@" not in url else None
    except ValueError:
        return None


def _check_local(request: Request, may_read_from: tuple[str, ...]) -> None:
    """With no key, being on this machine is the only credential, and a web page must not borrow it."""
    host = request.headers.get("host", "")
    if not is_loopback(_hostname(f"//{host}")) or not is_loopback(request.client.host if request.client else None):
        raise HTTPException(403, f"with no API key made, only localhost is served, and not Host {quoted(host)}")
    own = f"{request.url.scheme}://{host}"
    origin, site = request.headers.get("origin", own), request.headers.get("sec-fetch-site", "none")
    if request.method == "GET" or origin in may_read_from or "*" in may_read_from:
        return
    # Behind a local proxy, Host can differ from the page's own.
    is_own_page = site == "same-origin" and is_loopback(_hostname(origin))
    if not (is_own_page or (site == "none" and origin == own)):
        raise HTTPException(403, "with no API key made, a page on another origin may not send this request")


def require_role(request: Request, role: Role, for_what: str = "this") -> None:
    """Refuse a caller, whom a route's guard has already identified, if it lacks the role."""
    if not access.includes(held := request.state.role, role):
        raise HTTPException(
            403, f"{for_what} needs the {role} role, and the key {quoted(request.state.key)} has {held}"
        )


def _requires(role: Role) -> Callable[..., str]:
    def sender(request: Request, runtime: Service, _: Annotated[object, Depends(_bearer)]) -> str:
        sent = credential_in(request)
        found, keys_in_use = access.identify(runtime, sent.secret if sent else None)
        if not keys_in_use:
            _check_local(request, runtime.settings.allowed_origins if role == "read" else ())
            request.state.role = "operate"
            return access.LOCAL_SENDER
        if sent is None:
            if role != "read" or not runtime.settings.open_reads:
                raise unauthenticated(request, _HOW_TO_SEND)
            request.state.role = "read"
            return access.ANONYMOUS_SENDER
        if found is None:
            raise unauthenticated(request, "the API key is unknown or revoked")
        key = found.key
        request.state.key, request.state.role = key.name, "read" if sent.is_password else key.role
        if key.expires_at and found.has_expired:
            raise unauthenticated(request, f"the API key expired at {iso(key.expires_at)}")
        if sent.is_password and request.method != "GET":
            raise HTTPException(403, f"a key that is sent as a password may only GET; {_HOW_TO_SEND}")
        require_role(request, role)
        return key.name

    return sender


READ = Depends(_requires("read"))
Analyst = Annotated[str, Depends(_requires("analyse"))]
Writer = Annotated[str, Depends(_requires("write"))]
Operator = Annotated[str, Depends(_requires("operate"))]
