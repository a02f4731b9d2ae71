"""What a client's Accept and Accept-Encoding headers ask for."""

from contextlib import suppress

from starlette.datastructures import MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import Receive, Scope, Send


def _weights(header: str) -> dict[str, float]:
    weights = {}
    for entry in "".join(header.lower().split()).split(","):
        with suppress(ValueError):
            weights[entry.partition(";")[0]] = float(entry.partition(";q=")[2] or 1)
    return weights


def prefers_csv(accept: str) -> bool:
    weights = _weights(accept)
    return weights.get("text/csv", 0) > weights.get("application/json", 0)


class GZipIfWantedMiddleware(GZipMiddleware):
    """Starlette zips for any header that has the word, even `gzip;q=0`, which refuses it."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = MutableHeaders(scope=scope)
            weights = _weights(",".join(headers.getlist("accept-encoding")))
            wants_gzip = (weight := weights.get("gzip", 0)) > 0 and weight >= weights.get("identity", 0)
            headers["accept-encoding"] = "gzip" if wants_gzip else "identity"
        await super().__call__(scope, receive, send)
