"""`flagtag withdraw`."""

from typing import Annotated

from typer import Argument, Option, Typer

from flagtag.cli import options
from flagtag.cli.options import DataDir, ReportFormat
from flagtag.cli.output import counted, show, show_json, show_table
from flagtag.market.calendar import iso
from flagtag.market.validation import validated

withdraw = Typer(no_args_is_help=True, help="Take back a run, or a version of the standing data. Nothing is deleted.")
Reason = Annotated[str, Option(help="Why. It is kept with the withdrawal.")]


@withdraw.command("run")
def withdraw_run(
    number: Annotated[
        int, Argument(metavar="ID", min=1, max=2**31, help="As in a result's `run`, or /v1/schedule-runs.")
    ],
    reason: Reason,
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """Each period that used the run falls back on the next best, as a new revision."""
    from flagtag.services.periods import intake

    validated(intake.Withdrawal, {"reason": reason})
    with options.runtime(data_dir, create=False) as runtime:
        done = intake.withdraw_run(runtime, number, options.sender(), reason)
    if form == "json":
        return show_json(done)
    if done.periods:
        show_table(
            ("period", "before", "after"), ((each.start, each.price_before, each.price) for each in done.periods)
        )
    state = "is withdrawn" if done.withdrawn else "was already withdrawn"
    return show(f"the {done.run_type} run of {iso(done.run_at)} {state}; {counted(done.revised, 'period')} revised")


@withdraw.command("standing-data")
def withdraw_standing_data(
    number: Annotated[
        int, Argument(metavar="ID", min=1, max=2**31, help="As `import` printed, or in /v1/standing-data.")
    ],
    reason: Reason,
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """The version before it holds again. No stored price moves until a replay is published."""
    from flagtag.services.periods import intake

    validated(intake.Withdrawal, {"reason": reason})
    with options.runtime(data_dir, create=False) as runtime:
        done = intake.withdraw_standing_data(runtime, number, options.sender(), reason)
    if form == "json":
        return show_json(done)
    state = "is withdrawn" if done.withdrawn else "was already withdrawn"
    show(f"version {number} of the standing data, from {iso(done.standing_from)}, {state}")
    if done.replay_from and done.replay_to:
        replay = f"flagtag replay --from {iso(done.replay_from)} --to {iso(done.replay_to)}"
        periods = counted(done.periods_on_this_version, "period")
        show(f"it still gives the price of {periods}; `{replay}` shows what would move")
    return None
