"""Flags and prices one period. The API, the command, replays and reconciliation all call `calculate`."""

from flagtag.flagging.flags import flag_schedule, flags_by_name
from flagtag.market.calendar import PERIOD, trading_day
from flagtag.market.document import PeriodDocument
from flagtag.market.result import Flags, Result, ScheduleSource
from flagtag.market.rulebook import builtin_rulebook
from flagtag.market.rules import Rules
from flagtag.pricing.explanation import INVENTED, explain, explain_outsiders, explain_source
from flagtag.pricing.price import price_period


def flags_of(document: PeriodDocument, rules: Rules) -> Flags:
    return flag_schedule(document.schedule, rules) if document.schedule else Flags([], [])


def calculate(
    document: PeriodDocument,
    rules: Rules | None = None,
    flags: Flags | None = None,
    source: ScheduleSource | None = None,
    *,
    explained: bool = True,
) -> Result:
    """Flag and price one period.

    `rules` defaults to the built-in values in force at the period's start. Pass `flags` to reuse flags already worked
    out from this schedule under the same flagging rules. `source` names the run that the schedule was made from.
    """
    rules = rules or builtin_rulebook().at(document.start)
    if flags is None:
        flags = flags_of(document, rules)
    by_name = flags_by_name(flags.units, document.schedule)
    pricing = price_period(document.acceptances, by_name, document.system, rules)
    if source and source.misfit and pricing.missing:
        pricing.missing.insert(0, f"a schedule: {source.misfit}")
    explanation = explain(pricing, flags, document, rules) if explained else []
    explanation += [*explain_outsiders(pricing, document, by_name), *flags.doubts, *explain_source(source)]
    if document.invented:
        explanation.append(INVENTED)
    return Result(
        **{name: getattr(pricing, name) for name in pricing.__slots__},
        start=document.start,
        end=document.start + PERIOD,
        trading_day=trading_day(document.start),
        invented=document.invented,
        explanation=explanation,
        rules=rules,
        units=flags.units,
        constraints=flags.constraints,
        run=source.run if source else None,
        standing_data=source.standing_data if source else None,
    )
