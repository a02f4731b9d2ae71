"""Logs as one JSON object a line, on standard error."""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime

from flagtag.market.calendar import iso
from flagtag.runtime.access import SECRET_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_KEY = re.compile(SECRET_PREFIX + r"[A-Za-z0-9_-]{43}")
"""A client can put its key where it does not belong, as in a path or a request's id."""


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        text = json.dumps({name: value for name, value in line.items() if value is not None})
        return _KEY.sub(f"{SECRET_PREFIX}[hidden]", text)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for chatty in ("alembic", "procrastinate", "uvicorn"):
        logging.getLogger(chatty).setLevel(max(logging.WARNING, logging.getLogger().level))
