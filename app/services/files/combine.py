"""Makes one period document from a user's own inputs and those in SEMO's reports. The user's always win."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from app.formats.collection import PeriodFiles, Reading
from app.market.constraints import Constraint
from app.market.document import PARTS, Part, PeriodDocument, System, read_document
from app.market.published import ExchangeRate, Published


@dataclass(slots=True)
class Held:
    """What is already stored for the period."""

    own_parts: set[Part] = field(default_factory=set)
    system: System | None = None
    lacks_rate: bool = False


@dataclass(slots=True)
class Combined:
    document: PeriodDocument | None
    """None where there is no input to give."""
    from_semo: set[Part]


def own_document(files: PeriodFiles, standing: list[Constraint] | None, reading: Reading) -> PeriodDocument | None:
    """The user's documents, then tables, laid over one another as the store would lay them."""
    whole: PeriodDocument | None = None
    for document in files.documents:
        whole = _laid_over(whole, document)
    table = files.table_document(whole.schedule.constraints if whole and whole.schedule else standing, reading)
    return _laid_over(whole, table) if table else whole


def _laid_over(earlier: PeriodDocument | None, later: PeriodDocument) -> PeriodDocument:
    if earlier is None:
        return later
    parts: dict[str, Any] = {kind: value for kind in PARTS if (value := getattr(later, kind)) is not None}
    old, new = (each.schedule.run_at if each.schedule else None for each in (earlier, later))
    if old and new and new < old:
        del parts["schedule"]
    return earlier.model_copy(update={**parts, "invented": earlier.invented or later.invented})


def _given(system: System | None) -> dict[str, Any]:
    return system.model_dump(exclude_unset=True, exclude_none=True) if system else {}


def combine(
    start: datetime, own: PeriodDocument | None, published: Published, rate: ExchangeRate | None, held: Held
) -> Combined:
    own_parts = held.own_parts | {kind for kind in PARTS if own and getattr(own, kind) is not None}
    added: dict[str, Any] = {}
    from_semo: set[Part] = set()
    # With the user's schedule, SEMO's flags would stand in for the ones that it gives.
    if published.ranked_set and not published.why_partial() and own_parts.isdisjoint({"acceptances", "schedule"}):
        added["acceptances"] = published.ranked_set.acceptances()
        from_semo.add("acceptances")

    before = _given(own.system if own and own.system else held.system)
    theirs = _given(published.five_minute.system()) if published.five_minute else {}
    if "system" in own_parts:
        # Only gaps in figures are filled. A yes or no that the user left out means no.
        system = {name: value for name, value in theirs.items() if not isinstance(value, bool)} | before
    else:
        system = before | theirs
    acceptances = own.acceptances if own else None
    needs_rate = held.lacks_rate if acceptances is None else any(each.currency == "GBP" for each in acceptances)
    if needs_rate and rate:
        system.setdefault("gbp_to_eur", rate.gbp_to_eur)
    if system != before:
        added["system"] = System.model_validate(system)
        from_semo |= set() if "system" in own_parts else {"system"}

    if own is None and not added:
        return Combined(None, from_semo)
    return Combined((own or read_document({"start": start})).model_copy(update=added), from_semo)
