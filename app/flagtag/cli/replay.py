"""`flagtag replay` and `flagtag publish`."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Annotated

import typer
from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.impacts import NO_SO_FLAGS
from flagtag.cli.options import DataDir, From, ReportFormat, RulesAt, Set, To
from flagtag.cli.output import counted, progress_bar, say, show, show_json, show_table
from flagtag.formats.tables.containers import Progress
from flagtag.market.directory import Directory
from flagtag.market.errors import ConflictError, InputError
from flagtag.market.result import FLAG_NAMES
from flagtag.market.validation import validated
from flagtag.pricing.explanation import INVENTED
from flagtag.runtime.opening import Runtime
from flagtag.services.history.names import stored_directory
from flagtag.services.history.paging import MAX_ID
from flagtag.services.periods.conditions import WithReason
from flagtag.services.policy.rules import read_settings, read_sweep
from flagtag.services.replay import replays, starting
from flagtag.services.replay.queue import Worker
from flagtag.services.replay.request_and_report import ReplayReport, ReplayRequest
from flagtag.store.errors import UNAVAILABLE, first_line
from flagtag.store.replays import UNFINISHED

_TIMEOUTS_WAITED = 6
"""How many of FLAGTAG_DATABASE_TIMEOUT_SECONDS an outage may last before the command gives up."""
WithWorker = Annotated[
    bool,
    Option(
        "--worker/--no-worker",
        help="Run the replay in this process too. With --no-worker, wait for other workers to run it.",
    ),
]


def _wait_for(runtime: Runtime, replay_id: int, progress: Progress) -> None:
    """Wait until the replay ends, through an outage of the database that is as short as a failover."""
    patience, outage_began = _TIMEOUTS_WAITED * runtime.settings.database_timeout_seconds, None
    while True:
        try:
            if (state := replays.summary(runtime, replay_id)).status not in UNFINISHED:
                return
            progress("replaying", state.periods_done, state.periods)
            with runtime.database.reading() as connection:
                runtime.database.require_writable(connection)
            outage_began = None
        except UNAVAILABLE as error:
            if outage_began is None:
                outage_began = time.monotonic()
                say(f"waiting up to {patience:g} seconds for the database: {first_line(error)}")
            if time.monotonic() - outage_began > patience:
                raise
        time.sleep(0.1)


def _cancel(runtime: Runtime, replay_id: int) -> None:
    try:
        starting.cancel(runtime, replay_id, options.sender(), "the command was stopped")
    except UNAVAILABLE:
        say(
            f"warning: replay {replay_id} could not be cancelled, so a worker may still run it. "
            f"To stop it, POST /v1/replays/{replay_id}/cancel"
        )
    else:
        say(f"replay {replay_id} is cancelled; days that had finished stay as they are")


def _run(runtime: Runtime, start: Callable[[], int], with_worker: bool) -> ReplayReport:
    """Start a replay, wait for it and return its report.

    If the command is stopped, the replay is cancelled, so that no other process
    finishes it unasked.
    """
    logging.getLogger("procrastinate").setLevel(logging.ERROR)
    with ExitStack() as stack:
        replay_id = start()
        try:
            if with_worker:
                stack.enter_context(Worker(runtime, only_replay=replay_id))
            with progress_bar() as progress:
                _wait_for(runtime, replay_id, progress)
        except BaseException:
            # After a hang-up there is no terminal to tell.
            with suppress(ConflictError, OSError):
                _cancel(runtime, replay_id)
            raise
    return replays.report(runtime, replay_id)


def _show_coverage(report: ReplayReport) -> None:
    if covered := report.coverage:
        show(" ".join([*covered.explanation, *([INVENTED] if covered.invented else [])]))
    show("\n".join([*report.notes, ""]))


def _show_analysis(report: ReplayReport, names: Directory) -> None:
    figures = ("mean", "standard_deviation", "minimum", "maximum")
    for title, prefix, above in (
        ("five-minute prices", "", "above_strike"),
        ("half hours", "half_hour_", "half_hours_above_strike"),
    ):
        if report.sweep:
            columns = ["value", *(prefix + name for name in figures), *([] if report.strike_price is None else [above])]
            headings = report.sweep[0].parameter, "mean", "std dev", "lowest", "highest", f"above {report.strike_price}"
            show(title)
            show_table(headings[: len(columns)], ([getattr(row, name) for name in columns] for row in report.sweep))
            show()
    if report.impacts:
        rows = (
            (
                names.label(each.constraint) if each.constraint else NO_SO_FLAGS,
                *(each.periods_flagged, each.periods_moved, each.mean_effect, each.largest_effect, each.largest_at),
                *(each.half_hours_moved, each.largest_half_hour_effect),
            )
            for each in report.impacts
        )
        show_table(("constraint", "flagged", "moved", "mean", "largest", "at", "half hours moved", "largest"), rows)
    show(
        f"replay {report.id} {report.status}: {counted(report.periods_done, 'period')}; the stored prices are untouched"
    )


def _show(report: ReplayReport) -> None:
    totals = report.totals
    if report.held:
        held = ((h.start, h.part, h.sender, h.recorded_at, h.run_id, h.reason) for h in report.held if not h.superseded)
        show_table(("held for period", "part", "sent by", "at", "run", "reason"), held)
        show()
    if report.differences:
        rows = (
            (
                each.start,
                each.price_before,
                each.price_after,
                sum(change.field in FLAG_NAMES for change in each.flags),
                len({change.subject for change in each.tags}),
            )
            for each in report.differences
        )
        show_table(("period", "before", "after", "flags changed", "actions changed"), rows)
        if report.next:
            show(f"These are the first {len(report.differences)}; /v1/replays/{report.id}/differences has all.")
        show()
    if report.half_hours:
        moves = ((m.start, m.price_before, m.price_after, m.change, m.material) for m in report.half_hours)
        show_table(("half hour", "before", "after", "change", "material"), moves)
        show()
    show(
        f"replay {report.id} {report.status}: {counted(report.periods_done, 'period')}, "
        f"{counted(report.changed, 'price')} "
        f"and {counted(totals.flags_changed, 'flag')} changed; "
        f"{counted(totals.half_hours, 'half hour')}, {totals.half_hours_changed} changed, "
        f"{totals.half_hours_material} by more than {report.materiality_percent}%"
    )
    if versions := sorted({(change.before, change.after) for each in report.differences for change in each.engine}):
        show("; ".join(f"stored by engine {before}, replayed by {after}" for before, after in versions))
    show(f"published {counted(totals.published, 'revision')}" if report.publish else "the stored prices are untouched")
    if report.is_worth_publishing:
        show(f"to publish exactly this: flagtag publish {report.id} --reason WHY")


def replay(
    day: Annotated[str | None, Argument(help="The date of the trading day to replay; or give --from and --to.")] = None,
    start: From = None,
    end: To = None,
    rules_at: RulesAt = None,
    settings: Set = None,
    sweep: Annotated[
        str | None,
        Option(metavar="NAME=A,B,C", help="Try a parameter at each of these values, as in qpar_mwh=1,10,20."),
    ] = None,
    strike: Annotated[
        str | None,
        Option("--strike", "--strike-price", help="With --sweep, count the prices above this strike price, in €/MWh."),
    ] = None,
    impacts: Annotated[bool, Option("--impacts", help="Sum what each constraint did to the stored prices.")] = False,
    reset: Annotated[
        bool, Option("--reset", help="First drop the changes to the rules that earlier replays published.")
    ] = False,
    keep: Annotated[
        bool,
        Option(
            "--keep-standing-data", help="Leave out later corrections to the standing data of units and constraints."
        ),
    ] = False,
    publish: Annotated[
        bool, Option("--publish", help="Store the results as new revisions of the prices, with no preview.")
    ] = False,
    reason: Annotated[str | None, Option(help="Why the replay is run. Needed with --publish.")] = None,
    materiality: Annotated[
        str | None,
        Option(metavar="PERCENT", help="Mark a half hour as material if its price moves by more than this percentage."),
    ] = None,
    with_worker: WithWorker = True,
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """Recompute stored periods, to verify them or to try other rules.

    If you ask for no changes, it verifies the stored results, and exits with 1 if
    any period or half hour differs. The stored prices stay as they are unless you publish.
    """
    asked = options.given(
        trading_day=day, from_=start, to=end, rules_at=rules_at, reason=reason, materiality_percent=materiality
    )
    changes = {
        "overrides": read_settings(settings or ()),
        "reset": reset,
        "keep_standing_data": keep,
        "publish": publish,
        "sweep": {} if sweep is None else read_sweep(sweep),
        "strike_price": strike,
        "impacts": impacts,
    }
    request = validated(ReplayRequest, asked | changes)
    with options.runtime(data_dir, create=False) as runtime:
        report = _run(runtime, lambda: starting.start(runtime, request, options.sender()), with_worker)
        _finish(runtime, report, form)


def publish(
    preview_id: Annotated[
        int, Argument(metavar="ID", min=1, max=MAX_ID, help="The replay's id, as `flagtag replay` printed it.")
    ],
    reason: Annotated[str, Option(help="Why the results are published. Each new revision records this.")],
    with_worker: WithWorker = True,
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """Store a finished replay's results as new revisions of the prices.

    It publishes exactly what the replay showed, and is refused if anything that
    the replay read has changed since.
    """
    validated(WithReason, {"reason": reason})
    with options.runtime(data_dir, create=False) as runtime:
        report = _run(runtime, lambda: starting.publish(runtime, preview_id, options.sender(), reason), with_worker)
        _finish(runtime, report, form)


def _finish(runtime: Runtime, report: ReplayReport, form: str) -> None:
    if form == "json":
        show_json(report)
    else:
        _show_coverage(report)
        _show_analysis(report, stored_directory(runtime)) if report.mode in ("sweep", "impacts") else _show(report)
    if report.status != "done":
        raise InputError(f"replay {report.id} {report.status}: {report.error or 'not every day was finished'}")
    if report.mode == "verify" and report.totals.has_differences:
        raise typer.Exit(1)
