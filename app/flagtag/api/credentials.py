"""Where a request's key is, and how to ask for one."""

from base64 import b64decode
from typing import NamedTuple

from fastapi import HTTPException, Request
from fastapi.security.utils import get_authorization_scheme_param
from starlette.datastructures import Headers

from flagtag.runtime.access import SECRET_PREFIX


class Credential(NamedTuple):
    secret: str
    is_password: bool = False
    """A browser remembers a password, and sends it with requests that other sites cause. So it may only read."""


def _password(encoded: str) -> str:
    try:
        return b64decode(encoded).partition(b":")[2].decode().strip()
    except ValueError:
        return ""


def credential_in(request: Request) -> Credential | None:
    """Return the key that was sent. A password or X-API-Key that does not look like one is a proxy's, and is left."""
    scheme, value = get_authorization_scheme_param(request.headers.get("authorization"))
    bearer = value if scheme.lower() == "bearer" else ""
    password = _password(value) if scheme.lower() == "basic" else ""
    ours = {each for each in (bearer, *request.headers.getlist("x-api-key")) if each.startswith(SECRET_PREFIX)}
    if len(ours) > 1:
        raise unauthenticated(request, "two different API keys were sent; send one")
    if ours or bearer:
        return Credential(ours.pop() if ours else bearer)
    return Credential(password, is_password=True) if password.startswith(SECRET_PREFIX) else None


def unauthenticated(request: Request, why: str) -> HTTPException:
    """Return a 401. A page's script is never offered Basic, since its browser would open a dialog of its own."""
    headers = request.headers
    is_script = "x-requested-with" in headers or headers.get("sec-fetch-mode", "navigate") != "navigate"
    challenges = [b"Bearer", *([b'Basic realm="flagtag"'] if request.method == "GET" and not is_script else [])]
    return HTTPException(401, why, Headers(raw=[(b"www-authenticate", each) for each in challenges]))
