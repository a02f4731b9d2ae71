"""The North-South tie line, as the review of 24 January 2019 describes it."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.flagging.finding import Bound, Finding
from flagtag.flagging.fleet import Fleet, FleetUnit
from flagtag.flagging.reserves import as_largest, curve_figures
from flagtag.market.constraints import TieLine
from flagtag.market.numbers import ZERO, shown


def _por(members: list[FleetUnit], fleet: Fleet) -> Decimal:
    return sum([position.provision for position in fleet.providers(members, "POR").values()], ZERO)


def _could_change_por(members: list[FleetUnit], fleet: Fleet, side: str) -> Iterator[Bound]:
    test = f"it is on the {side} side, and a small move would change its POR"
    for member, position in fleet.providers(members, "POR").items():
        if position.could_change:
            yield member, test, curve_figures(member, position, "POR")


def tie_line(constraint: TieLine, fleet: Fleet) -> Finding:
    """Test the flow after an importer trips. It rises by the lesser of the exporters' POR and the importers' need."""
    members = fleet.members(constraint)
    exporters = [member for member in members if member.jurisdiction == constraint.exporting]
    importers = [member for member in members if member.jurisdiction != constraint.exporting]
    largest, at_largest = fleet.largest_infeeds(importers)
    exporting_por = _por(exporters, fleet)
    importing_need = largest - constraint.importing_reserve_share * _por(importers, fleet)

    def units() -> Iterator[Bound]:
        if importing_need - exporting_por > fleet.tolerance:
            yield from _could_change_por(exporters, fleet, "exporting")
            return
        for member in exporters:
            yield member, "it is on the exporting side", {"output_mw": member.output}
        yield from as_largest(at_largest, largest, "it is the importing side's largest infeed")
        yield from _could_change_por(importers, fleet, "importing")

    terms = {
        "flow_mw": constraint.flow_mw,
        "exporting_por_mw": shown(exporting_por),
        "importing_need_mw": shown(importing_need),
    }
    return Finding(
        constraint.flow_mw + min(exporting_por, importing_need),
        "at_most",
        constraint.limit_mw - constraint.margin_mw,
        "MW",
        "Appendix N.1; review, tie line",
        ((member, test, figures | terms) for member, test, figures in units()),
        at_largest,
    )
