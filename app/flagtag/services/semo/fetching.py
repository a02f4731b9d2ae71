"""Downloads a trading day's reports into a folder."""

import os
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

from flagtag.formats.semo.republishing import is_in_the_future
from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.market.calendar import PERIOD, day_bounds, starts
from flagtag.services.semo.report_service import (
    PRICE_REPORTS,
    SEMO_URL,
    FetchError,
    Listed,
    NotAReportError,
    RefusedError,
    Report,
    ReportService,
    named_time,
    report_service,
)

__all__ = ["SEMO_URL", "FetchError", "Fetched", "fetch_day"]

_FAILED_BEFORE = ".failed"


@dataclass(slots=True)
class Fetched:
    folder: Path
    downloaded: int = 0
    cached: int = 0
    missing: list[str] = field(default_factory=list)
    """The day's files that the service does not have."""
    stale: list[str] = field(default_factory=list)
    """A message for each file of which the service gave an older copy than it lists."""


def _save(path: Path, body: bytes, published_at: datetime | None) -> None:
    """Write the file whole or not at all. It is dated as SEMO published it, so that a later publication shows."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(body)
    if published_at:
        os.utime(draft, (published_at.timestamp(),) * 2)
    draft.replace(path)


def _saved_report(path: Path) -> Report | None:
    """Return the saved copy, or None if it is absent, damaged, or dated in the future and so later than any other."""
    try:
        report = Report.read(path.name, path.read_bytes())
    except (FileNotFoundError, NotAReportError):
        return None
    listed_at = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    return None if is_in_the_future(report.published_at) or is_in_the_future(listed_at) else report


def _is_wanted(path: Path, listed_at: datetime | None) -> bool:
    if (held := _saved_report(path)) is None or held.staleness(listed_at):
        return True
    return listed_at is not None and listed_at.timestamp() > path.stat().st_mtime


def _keep(report: Report, listed_at: datetime | None, fetched: Fetched) -> None:
    """Save a downloaded report. A stale copy is better than none, but never replaces a later one."""
    path = fetched.folder / report.name
    if staleness := report.staleness(listed_at):
        fetched.stale.append(staleness)
        held = _saved_report(path)
        if held and held.published_at and report.published_at and held.published_at > report.published_at:
            return
    _save(path, report.body, listed_at)
    fetched.downloaded += 1


def _download(service: ReportService, listed: Listed, fetched: Fetched, progress: Progress) -> list[str]:
    """Download the files that are wanted, and return the faults of single files.

    Files that stopped an earlier run go last, so that they cannot stop every run.
    """
    record, faults = fetched.folder / _FAILED_BEFORE, dict[str, str]()
    failed_before = set(record.read_text().split()) if record.exists() else set()
    wanted = [name for name, at in listed.items() if _is_wanted(fetched.folder / name, at)]
    wanted.sort(key=failed_before.__contains__)
    try:
        for done, (name, report) in enumerate(service.reports(wanted, faults), 1):
            if report:
                _keep(report, listed[name], fetched)
            progress("fetching", done, len(wanted))
    except FetchError:
        record.write_text("\n".join(sorted(failed_before | faults.keys())))
        raise
    record.unlink(missing_ok=True)
    return list(faults.values())


def _missing(day: date, held: set[str]) -> list[str]:
    """Return the names of the day's price files that are not in `held`.

    A name whose time is off the grid stands for the period that it falls in.
    """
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
    """Download the day's BM-025, BM-026, BM-027 and BM-084 into `cache`/`day`.

    A sound file is fetched again only if it was republished. A file that cannot be taken holds up no other, and its
    fault is raised at the end.
    """
    fetched = Fetched(cache / day.isoformat())
    with report_service(base_url, first_wait, time.sleep) as service:
        try:
            listed = service.price_files(day)
            try:
                listed |= service.rate_files(day)
            except RefusedError as error:  # How it is listed is assumed, so this must not cost the day its prices.
                fetched.missing.append(f"the exchange rate ({error})")
            fetched.folder.mkdir(parents=True, exist_ok=True)
            faults = _download(service, listed, fetched, progress)
        except FetchError as error:
            raise FetchError(f"{error}. Files fetched so far are kept; run it again") from None
    if faults:
        rest = f"the day's other files are in {fetched.folder}; run it again to ask for what was not taken"
        raise FetchError(rest, *faults, *fetched.stale)
    held = {path.name for path in fetched.folder.glob("[!.]*.xml")}
    fetched.cached = len(held) - fetched.downloaded
    fetched.missing += _missing(day, held)
    return fetched
