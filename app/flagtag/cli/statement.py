"""`flagtag check-statement`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from flagtag.cli.output import show
from flagtag.formats.tables.sources import from_paths, located
from flagtag.market.calendar import iso
from flagtag.pricing.explanation import INVENTED
from flagtag.services.periods.statement_check import check


def check_statement(
    file: Annotated[Path, Argument(dir_okay=False, help="A half hour's statement, as JSON; - is standard input.")],
) -> None:
    """Work a half hour's price out again from its statement.

    It exits with 1, and names the first figure that does not follow, if there is
    one. It cannot show that the statement's inputs or rules are the true ones.
    """
    [source] = from_paths([file])
    with located(source.name), source.open() as stream:
        checked = check(stream)
    half_hour = f"the half hour at {iso(checked.start)}"
    if checked.fault:
        show(f"the statement of {half_hour} does not follow from its inputs: {checked.fault}")
        raise Exit(1)
    price = "has no price" if checked.price is None else f"is priced at {checked.price} €/MWh"
    show(f"{half_hour} {price} as of {iso(checked.as_of)}, and every figure follows from the stated inputs and rules")
    if checked.invented:
        show(INVENTED)
