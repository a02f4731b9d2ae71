"""Brings one trading day up to date: fetch what is new, import it, reconcile, and say what changed."""

import logging
from datetime import UTC, date, datetime

from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import day_bounds, iso
from flagtag.market.errors import InputError
from flagtag.runtime.access import FOLLOWER_SENDER
from flagtag.runtime.opening import Runtime
from flagtag.services.files.importing import import_files
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.follow.status import Findings
from flagtag.services.semo.reconcile.stored import reconcile_between
from flagtag.services.semo.report_service import FetchError, Listed, Report, ReportService
from flagtag.store import following, ledger

log = logging.getLogger("flagtag.follow")


def _import(runtime: Runtime, files: dict[str, bytes], faults: list[str]) -> list[str]:
    """Import the files, and return the names of those stored.

    A bad file is found by halving the set, is added to `faults`, and does not hold up the rest.
    """
    if not files:
        return []
    try:
        summary = import_files(
            runtime, [Source.of_bytes(*each) for each in files.items()], ReadOptions(), FOLLOWER_SENDER
        )
    except InputError as error:
        if len(files) == 1:
            faults.append(str(error))
            return []
        items = list(files.items())
        halves = items[: len(items) // 2], items[len(items) // 2 :]
        return [name for half in halves for name in _import(runtime, dict(half), faults)]
    for warning in summary.notes if summary.figures_superseded else summary.warnings():
        log.warning("%s", warning)
    return list(files)


def _download(service: ReportService, names: list[str], reports: list[Report], faults: list[str]) -> None:
    failed: dict[str, str] = {}
    try:
        for name, report in service.reports(names, failed):
            if report:
                reports.append(report)
            else:
                failed.setdefault(name, f"{name} is listed, and the service does not have it")
    finally:
        faults += failed.values()


def _version(published_at: datetime | None) -> str:
    return iso(published_at) if published_at else ""


def _log_changes(before: Findings, now: Findings) -> None:
    old, new = ({(each.start, each.minutes): each.explanation for each in side.mismatches} for side in (before, now))
    for (start, minutes), explanation in new.items():
        if old.get((start, minutes)) != explanation:
            log.warning("mismatch at %s (%s min): %s", iso(start), minutes, explanation)
    for start, minutes in sorted(old.keys() - new.keys()):
        log.info("the mismatch at %s (%s min) has cleared", iso(start), minutes)
    for fault in now.faults:
        if fault not in before.faults:
            log.warning("not taken: %s", fault)


def update_day(runtime: Runtime, service: ReportService, day: date) -> Findings:
    """Fetch and import the day's new files, reconcile the day, and return the findings.

    Files count as taken only once they are stored, so a crash at any point leaves no gap.
    """
    with runtime.database.reading() as connection:
        stored = following.day(connection, day)
    taken: dict[str, str] = dict(stored.files) if stored else {}
    listed_at, found, reports, outage = datetime.now(UTC), Findings(), list[Report](), None
    listed: Listed = service.price_files(day)
    for what, files_of in (("the exchange rate", service.rate_files), ("the unit registers", service.register_files)):
        try:
            listed |= files_of(day) if listed else {}
        except FetchError as error:
            found.faults.append(f"{what}: {error}")
    versions = {name: _version(at) for name, at in listed.items()}
    wanted = [name for name, version in versions.items() if taken.get(name) != version]
    before = Findings.read(stored.findings) if stored else Findings()
    wanted.sort(key=lambda name: any(name in fault for fault in before.faults))  # Those that failed before go last.
    try:
        _download(service, wanted, reports, found.faults)
    except FetchError as error:
        outage = error
        found.faults.append(f"the download stopped: {error}")
    files = {}
    for report in reports:
        if staleness := report.staleness(listed[report.name]):
            # Record a stale copy under its own time, so that the file is still wanted but this copy is imported once.
            found.faults.append(staleness)
            versions[report.name] = _version(report.published_at)
        if not staleness or versions[report.name] > taken.get(report.name, ""):
            files[report.name] = report.body
    if imported := _import(runtime, files, found.faults):
        again = sum(name in taken for name in imported)
        log.info("trading day %s: imported %s new and %s republished files", day, len(imported) - again, again)
    taken |= {name: versions[name] for name in imported}
    with ledger.read(runtime.database) as snapshot:
        reconciled = reconcile_between(snapshot, RuleSource(runtime.rulebook_on(snapshot.connection)), *day_bounds(day))
    found.mismatches, found.stale_rules = reconciled.mismatches, reconciled.stale_rules
    counts = {"mismatch_count": reconciled.mismatch_count, "fault_count": len(found.faults)}
    with runtime.database.writing() as connection:
        following.record_day(connection, day, listed_at=listed_at, files=taken, findings=found, **counts)
    _log_changes(before, found)
    if outage:
        raise outage
    return found
