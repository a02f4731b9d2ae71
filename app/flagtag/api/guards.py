"""Who may make a request, and whether its parameters are ones that the route takes."""

from collections.abc import Callable
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from flagtag.market.errors import quoted
from flagtag.runtime import access
from flagtag.runtime.opening import Runtime
from flagtag.store.keys import Role

_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="Not needed until a key has been made.")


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


def _requires(role: Role) -> Callable[..., str]:
    def sender(
        request: Request, runtime: Service, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
    ) -> str:
        key, keys_in_use = access.identify(runtime, bearer.credentials if bearer else None)
        request.state.role = key.role if key else "read" if keys_in_use else "operate"
        if not keys_in_use:
            _check_local(request, runtime.settings.allowed_origins if role == "read" else ())
            return access.LOCAL_SENDER
        if key is None:
            if role == "read" and runtime.settings.open_reads and bearer is None:
                return access.ANONYMOUS_SENDER
            why = "the API key is unknown or revoked" if bearer else "send an API key as `Authorization: Bearer KEY`"
            raise HTTPException(401, why, {"WWW-Authenticate": "Bearer"})
        request.state.key = key.name
        if not access.may(key, role):
            raise HTTPException(403, f"this needs the {role} role, and the key {quoted(key.name)} has {key.role}")
        return key.name

    return sender


READ, WRITE, OPERATE = (Depends(_requires(role)) for role in access.ROLES)
Writer = Annotated[str, WRITE]
Operator = Annotated[str, OPERATE]
