"""The one calculation. The API, the command, replays and reconciliation all come here."""

from flagtag.flagging.flags import flag_schedule, flags_by_name
from flagtag.market.calendar import PERIOD, trading_day
from flagtag.market.document import PeriodDocument
from flagtag.market.result import Flags, Result
from flagtag.market.rulebook import builtin_rulebook
from flagtag.market.rules import Rules
from flagtag.pricing.explanation import explain, explain_outsiders
from flagtag.pricing.price import price_period


def calculate(document: PeriodDocument, rules: Rules | None = None, flags: Flags | None = None) -> Result:
    """Flag and price one period.

    `rules` defaults to the built-in values in force at its start. Pass `flags` to reuse those
    that its schedule has already given under the same flagging rules.
    """
    rules = rules or builtin_rulebook().at(document.start)
    if flags is None:
        flags = flag_schedule(document.schedule, rules) if document.schedule else Flags([], [])
    units = flags_by_name(flags.units, document.schedule)
    pricing = price_period(document.acceptances, units, document.system, rules)
    explanation = explain(pricing, flags.constraints, document.system, rules)
    explanation += [*explain_outsiders(pricing, document.schedule), *flags.doubts]
    if document.invented:
        explanation.append("These figures are invented, and are not market data.")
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
    )
