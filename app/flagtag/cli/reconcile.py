"""`flagtag reconcile`."""

import typer

from flagtag.cli import options
from flagtag.cli.options import Files, ReportFormat, RulebookFile, RulesAt, Set
from flagtag.cli.output import counted, percent, progress_bar, say_reading, show, show_json, show_table
from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import iso
from flagtag.market.directory import Directory
from flagtag.market.errors import InputError
from flagtag.services.semo.reconcile.reconciling import reconcile_files
from flagtag.services.semo.reconcile.report import Reconciliation

_GAPS_SHOWN, _DIFFERENCES_SHOWN = 10, 50


def _show_flags(report: Reconciliation, names: Directory) -> None:
    if report.constraints:
        rows = (
            (names.label(c.constraint or "not named"), c.both, c.ours_alone, c.semo_alone) for c in report.constraints
        )
        show_table(("units flagged by", "in both", "in ours alone", "in SEMO's alone"), rows)
    for each in report.flag_differences[:_DIFFERENCES_SHOWN]:
        flags = f"our {each.check} is {each.ours}, and SEMO's is {each.theirs}"
        show(names.in_sentence(f"{iso(each.start)} {each.subject}: {flags}. Here, {each.reason}."))
    if len(report.flag_differences) > _DIFFERENCES_SHOWN:
        show(f"these are the first {_DIFFERENCES_SHOWN} flags that differ; --format json has more")
    for check, tally in report.indicative.items():
        rate = f"{tally.matched} of {counted(tally.compared, 'unit')} ({percent(tally.matched, tally.compared)})"
        show(f"under indicative flags, {check} agrees for {rate}; a difference there is no mismatch")


def _show(report: Reconciliation, names: Directory) -> None:
    if compared := [(name, each.compared, each.matched) for name, each in report.checks.items() if each.compared]:
        show_table(("check", "compared", "matched"), compared)
    _show_flags(report, names)
    for each in report.mismatches:
        show(f"{iso(each.start)} ({each.minutes} min): {names.in_sentence(each.explanation)}")
    for each in report.doubtful:
        show(f"{iso(each.start)} ({each.minutes} min), not counted as a mismatch: {each.explanation}")
    for rule in report.stale_rules:
        show(rule.explanation)
        if rule.entry:
            for line in ("Add this to your rulebook (--rulebook, or FLAGTAG_RULEBOOK):", *rule.entry.splitlines()):
                show(line)
    if report.gaps:
        listed = ", ".join(iso(gap.start) for gap in report.gaps[:_GAPS_SHOWN])
        more = " and later" * (len(report.gaps) > _GAPS_SHOWN)
        show(f"missing from BM-025: {counted(report.missing_periods, 'period')}, in gaps from {listed}{more}")
    if report.ranked_sets.actions:
        show(f"ranked sets: {report.ranked_sets}")
    for partial in report.ranked_sets.partial[:3]:
        show(f"  {iso(partial.start)}: {partial.reason}")
    for reason, count in report.not_compared.items():
        show(f"not compared: {count} {reason}")
    if compared:
        show(f"{report.mismatch_count} mismatch{'es' * (report.mismatch_count != 1)}")


@options.reads_files()
def reconcile(
    files: Files,
    form: ReportFormat = "table",
    rules_at: RulesAt = None,
    settings: Set = None,
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Check SEMO's published figures against flagtag's own.

    It compares five-minute prices (BM-025), half-hour prices (BM-026, BM-095), ranked
    sets (BM-027) and dispatch quantities (BM-096). It exits with 1 on a mismatch,
    and with 2 if nothing could be compared.
    """
    source = options.rule_source(rulebook, rules_at, settings)
    with Collection(reading, with_dispatch=True) as collection:
        with progress_bar() as progress:
            collection.read(from_paths(files), progress)
        report = reconcile_files(collection, source)
    say_reading(collection.reading)
    show_json(report) if form == "json" else _show(report, collection.names.directory())
    if report.status == "nothing_compared":
        raise InputError(
            "nothing could be compared: that takes BM-025, a whole BM-027 ranked set, or BM-096 with instructions"
        )
    if report.status == "mismatched":
        raise typer.Exit(1)
