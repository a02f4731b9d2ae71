"""Turns the flags given on acceptances into rows of the flag history."""

from collections.abc import Sequence

from flagtag.market.document import Acceptance
from flagtag.market.result import Reason, ReportedFlags


def given_flags(acceptances: Sequence[Acceptance], how: str = "given on its acceptances") -> list[ReportedFlags]:
    """Return a row for each unit. It is SO flagged if any of its actions is, and non-marginal only if all are."""
    by_unit: dict[str, list[Acceptance]] = {}
    for each in acceptances:
        if each.so_flag is not None or each.non_marginal_flag is not None:
            by_unit.setdefault(each.unit, []).append(each)
    rows = []
    for unit, actions in sorted(by_unit.items()):
        so_flag = min((a.so_flag for a in actions if a.so_flag is not None), default=None)
        non_marginal = max((a.non_marginal_flag for a in actions if a.non_marginal_flag is not None), default=None)
        causes = sorted({cause for a in actions if a.so_flag == 0 for cause in a.flagged_by or ()})
        reasons = [Reason("so_flag", cause, None, how, "Appendix N.1", {}) for cause in causes]
        if so_flag == 0 and not causes:
            reasons.append(Reason("so_flag", None, None, how, "Appendix N.1", {}))
        if non_marginal == 0:
            reasons.append(Reason("non_marginal_flag", None, None, how, "Appendix N.3", {}))
        rows.append(ReportedFlags(unit, so_flag, non_marginal, None, causes, reasons))
    return rows
