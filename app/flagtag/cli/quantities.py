"""`flagtag quantities`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flagtag.cli import options
from flagtag.cli.options import Files, From, To
from flagtag.cli.output import counted, say, say_reading, show_json
from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.validation import validated
from flagtag.services.dispatch.gathering import Choice, dispatches_in, quantities_of
from flagtag.services.dispatch.picture import picture

_WITHHELD_SHOWN = 50


@options.reads_files()
def quantities(
    files: Files,
    units: Annotated[
        list[str] | None, Option("--unit", help="Work out only the unit with this id. Repeatable.")
    ] = None,
    start: From = None,
    end: To = None,
    svg: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Also draw one unit's accepted bids and offers in this SVG file. Pick it with --unit."
        ),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate accepted bids and offers from dispatch instructions.

    The files give each unit's instructions, final physical notification, price
    bands and ramp rates. The output is JSON Lines of period documents, which
    `flagtag price` and `flagtag import` read.
    """
    choice = validated(Choice, options.given(units=units, from_=start, to=end))
    with Collection(reading, with_dispatch=True) as collection:
        collection.read(from_paths(files))
        try:
            dispatches, lacking = dispatches_in(collection, choice)
        finally:  # A file that was skipped is often why there is nothing to work from.
            say_reading(collection.reading)
    periods, withheld = quantities_of(dispatches, choice, lacking)
    if svg:
        svg.write_text(picture(dispatches, choice), "utf-8")
    for each in periods:
        show_json(each)
    for gap in withheld[:_WITHHELD_SHOWN]:
        say(f"warning: {gap}")
    if len(withheld) > _WITHHELD_SHOWN:
        say(f"warning: and {len(withheld) - _WITHHELD_SHOWN} more such")
    actions = counted(sum(len(each.acceptances) for each in periods), "action")
    say(f"{actions} in {counted(len(periods), 'period')}. Storing a period replaces its whole list of acceptances.")
