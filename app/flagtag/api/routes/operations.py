"""For load balancers and monitoring. These need no key, and give no market data."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from flagtag.api.guards import Service
from flagtag.api.spec import refusals
from flagtag.runtime import health

router = APIRouter(tags=["Operations"])


@router.get("/healthz")
async def is_alive() -> dict[str, str]:
    """Check that the process is answering. This says nothing of the database."""
    return {"status": "ok"}


@router.get("/readyz", responses=refusals(503))
def is_ready(runtime: Service) -> dict[str, str]:
    """Check that the service is ready. It answers 503, with the cause, while it could store nothing.

    A service with FLAGTAG_READ_ONLY is ready while it can read.
    """
    health.require_ready(runtime)
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)
