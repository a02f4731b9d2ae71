"""How SEMO's reports name and date themselves, in XML and in the report service's JSON."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from typing import Any

from flagtag.formats.tables.publisher import Publisher
from flagtag.formats.tables.table import Table
from flagtag.formats.tables.time_cells import read_utc
from flagtag.market.calendar import read_trading_day
from flagtag.market.errors import InputError

NO_SUCH_FILE = r'\s*\{\s*"errorMessage"'
"""How the report service's reply opens, for a file that it does not have."""


def _name_in(envelope: Mapping[str, Any]) -> str | None:
    names = (envelope.get(key) for key in ("DatasetName", "ResourceName", "DPuG_ID"))
    return next((name for name in names if name and isinstance(name, str)), None)


def _read_envelope(table: Table) -> None:
    envelope = table.envelope
    if "errorMessage" in table.first_record:
        raise InputError("is the report service's reply for a file that it does not have")
    table.report = _name_in(envelope) or (table.row_tag if table.row_tag.startswith("PUB_") else None)
    table.name_in = _name_in
    if table.report and envelope.get("PublishTime"):
        try:
            table.published_at = read_utc(envelope["PublishTime"])
        except ValueError as error:
            raise InputError(f"PublishTime: {error}") from None
    if envelope.get("DatasetType") == "DAILY":
        with suppress(ValueError):  # With no valid day, its rows replace earlier ones singly, and not the whole day.
            table.whole_day = read_trading_day(envelope.get("Date"))
    pages = envelope.get("pagination")
    if isinstance(pages, dict) and isinstance(total := pages.get("totalPages"), int) and total > 1:
        table.note(f"it is page {pages.get('currentPage')} of {total} of the service's reply; give the others too")


SEMO = Publisher(
    "SEMO", UTC, "semo_timezone", re.compile(r"PUB_\w+?(?=_20|\.|$)|[A-Z]{2}-[0-9]{3}$", re.IGNORECASE), _read_envelope
)
