"""Downloads a trading day's reports into a folder."""

import os
import time
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.market.calendar import PERIOD, day_bounds, starts
from flagtag.services.semo.report_service import (
    PRICE_REPORTS,
    SEMO_URL,
    FetchError,
    RefusedError,
    named_time,
    report_service,
)

__all__ = ["SEMO_URL", "FetchError", "Fetched", "fetch_day"]


@dataclass(slots=True)
class Fetched:
    folder: Path
    downloaded: int = 0
    cached: int = 0
    missing: list[str] = field(default_factory=list)
    """The day's files that the service does not have."""


def _save(path: Path, body: bytes, published_at: datetime | None) -> None:
    """Whole or not at all. Its date is SEMO's, so that a later publication can be told."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(body)
    if published_at:
        os.utime(draft, (published_at.timestamp(),) * 2)
    draft.replace(path)


def _missing(day: date, held: set[str]) -> list[str]:
    """A name that is off the grid stands for the period that it falls in."""
    first, missing = day_bounds(day)[0], []
    for report in PRICE_REPORTS:
        step, prefix = report.step or PERIOD, f"{report.dataset}_"
        times = (named_time(name) for name in held if name.startswith(prefix))
        covered = {at - (at - first) % step for at in times if at}
        missing += [f"{prefix}{at:%Y%m%d%H%M}.xml" for at in starts(*day_bounds(day), step) if at not in covered]
    return missing


def fetch_day(
    day: date, cache: Path, base_url: str = SEMO_URL, progress: Progress = no_progress, first_wait: float = 1
) -> Fetched:
    """BM-025, BM-026, BM-027 and BM-084 into `cache`/`day`. A file already there is fetched only if republished."""
    fetched = Fetched(cache / day.isoformat())
    with report_service(base_url, first_wait, time.sleep) as service:
        try:
            listed = service.price_files(day)
            try:
                listed |= service.rate_files(day)
            except RefusedError as error:  # How it is listed is assumed, so this must not cost the day its prices.
                fetched.missing.append(f"the exchange rate ({error})")
            fetched.folder.mkdir(parents=True, exist_ok=True)
            for done, (name, at) in enumerate(listed.items(), 1):
                path = fetched.folder / name
                is_wanted = not path.exists() or (at is not None and at.timestamp() > path.stat().st_mtime)
                if is_wanted and (body := service.document(name)):
                    _save(path, body, at)
                    fetched.downloaded += 1
                progress("fetching", done, len(listed))
        except FetchError as error:
            raise FetchError(f"{error}. Files fetched so far are kept; run it again") from None
    held = {path.name for path in fetched.folder.glob("[!.]*.xml")}
    fetched.cached = len(held) - fetched.downloaded
    fetched.missing += _missing(day, held)
    return fetched
