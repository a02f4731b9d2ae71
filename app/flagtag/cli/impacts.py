"""`flagtag impacts`."""

from flagtag.cli import options
from flagtag.cli.options import Files, ListFormat, RulebookFile, RulesAt, Set
from flagtag.cli.output import show, show_records, show_table
from flagtag.cli.price import priced_files
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import iso
from flagtag.market.numbers import euros
from flagtag.pricing.impacts import CAVEAT, Impact

NO_SO_FLAGS = "(all SO flags)"


@options.reads_files()
def impacts(
    files: Files,
    rules_at: RulesAt = None,
    settings: Set = None,
    form: ListFormat = "table",
    rulebook: RulebookFile = None,
    *,
    reading: ReadOptions,
) -> None:
    """Show what each constraint's flags did to the price.

    Each period in the files is priced again with one constraint's system operator
    (SO) flags lifted at a time. For stored periods, use `flagtag replay
    --impacts`.
    """
    source = options.rule_source(rulebook, rules_at, settings)
    with priced_files(files, source, reading) as (every, names):
        periods = filter(None, (each.impacts() for each in every))
        if form != "table":
            show_records(Impact, (each for period in periods for each in period), form)
            return
        for found in periods:
            show(
                f"{iso(found[0].start)}: the price was {euros(found[0].price)}. {names.in_sentence(found[0].sentence)}"
            )
            rows = (
                (
                    names.label(row.constraint) if row.constraint else NO_SO_FLAGS,
                    row.actions_flagged,
                    row.price_without,
                    row.effect,
                )
                for row in found
            )
            show_table(("constraint", "actions flagged", "price without", "effect"), rows)
            show()
        show(CAVEAT)
