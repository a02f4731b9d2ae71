"""`flagtag withdraw`."""

from typing import Annotated, Literal

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import DataDir, ReportFormat
from flagtag.cli.output import counted, show, show_json, show_table
from flagtag.market.calendar import iso
from flagtag.market.validation import validated
from flagtag.services.history.paging import MAX_ID
from flagtag.services.periods import intake
from flagtag.services.periods.conditions import WithReason
from flagtag.services.periods.intake import WithdrawnRun, WithdrawnStandingData

_STATE = {True: "is withdrawn", False: "was already withdrawn"}


def _show_run(done: WithdrawnRun) -> None:
    if rows := [(row.start, row.price_before, row.price) for row in done.periods if row.revised]:
        show_table(("period", "before", "after"), rows)
    revised = counted(done.revised, "period")
    show(f"the {done.run_type} run of {iso(done.run_at)} {_STATE[done.withdrawn]}; {revised} revised")
    if done.held:
        show(f"the withdrawal is held for {counted(done.held, 'period')} of a closed day, until a replay is published")


def _show_version(done: WithdrawnStandingData) -> None:
    show(f"version {done.id} of the standing data, from {iso(done.standing_from)}, {_STATE[done.withdrawn]}")
    if done.replay_from and done.replay_to:
        replay = f"flagtag replay --from {iso(done.replay_from)} --to {iso(done.replay_to)}"
        show(f"it is still used by {counted(done.periods_on_this_version, 'period')}; `{replay}` shows what would move")


def withdraw(
    kind: Annotated[Literal["run", "standing-data"], Argument(help="What to withdraw.")],
    number: Annotated[
        int,
        Argument(
            metavar="ID",
            min=1,
            max=MAX_ID,
            help="The id of the run or version, as a stored period's result gives it.",
        ),
    ],
    reason: Annotated[str, Option(help="Why it is withdrawn. This is kept with the withdrawal.")],
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """Withdraw a scheduling run or a version of the standing data.

    A withdrawn run's periods fall back on the next best schedule. If periods
    still use withdrawn standing data, it prints the replay command that shows
    which prices would move.
    """
    validated(WithReason, {"reason": reason})
    with options.runtime(data_dir, create=False) as runtime:
        take_back = intake.withdraw_run if kind == "run" else intake.withdraw_standing_data
        done = take_back(runtime, number, options.sender(), reason)
    if form == "json":
        show_json(done)
    elif isinstance(done, intake.WithdrawnRun):
        _show_run(done)
    else:
        _show_version(done)
