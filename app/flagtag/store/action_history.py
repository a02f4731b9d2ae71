"""Reads of ranked actions over time: those of our ranked sets, and those of SEMO's."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import Annotated, Any, Literal, get_type_hints

import msgspec

from flagtag.market.calendar import PERIOD, trading_day
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import EXACT, ZERO, Figure, about, plain
from flagtag.market.published import PublishedAction
from flagtag.market.result import Action, Day, End, FlagValue, Start
from flagtag.store import periods, published
from flagtag.store.day_summaries import Summary, resumed_from
from flagtag.store.ledger import Snapshot

ActionSource = Literal["own", "semo"]
ActionSourceField = Annotated[
    ActionSource,
    about(
        "`own`: ranked here, from acceptances that were sent. `semo`: from SEMO's ranked sets (BM-027), whole or "
        "partial, with SEMO's own tags."
    ),
]
Place = tuple[datetime, ActionSource, int]
"""An action's place in the history: its period, its source and its rank."""


@dataclass(slots=True)
class ActionRow:
    """One ranked action. Its fields are those of a result's action, and null where SEMO's file does not give them."""

    start: Start
    end: End
    trading_day: Day
    source: ActionSourceField
    rank: int
    unit: str
    acceptance: int | None
    band: int | None
    quantity_mwh: Annotated[Figure, about("The accepted quantity, MWh. Positive for an offer, negative for a bid.")]
    price: Annotated[Figure, about("Bid-offer price, €/MWh.")]
    replaced_price: Figure | None
    so_flag: FlagValue
    non_marginal_flag: FlagValue
    imbalance_price_flag: int | None
    niv_tag: Figure | None
    par_tag: Figure | None
    imbalance_price_tag: Figure | None
    flagged_by: list[str]
    price_setting_mwh: Annotated[
        Figure | None,
        about(
            "The unsigned quantity times the price tag. For the source `own`, it is 0 where the scarcity or back-up "
            "price was used."
        ),
    ]


@dataclass(frozen=True, slots=True)
class ActionFilter:
    start: datetime
    end: datetime
    unit: str | None
    constraint: str | None
    source: ActionSource | None


_OF_AN_ACTION = ActionRow.__slots__[4:-1]
_values, _place = attrgetter(*ActionRow.__slots__), attrgetter("start", "source", "rank")
_row_type: Any = tuple.__class_getitem__(tuple(get_type_hints(ActionRow).values()))
_VALUES = msgspec.json.Decoder(list[_row_type])


def _row(at: datetime, source: ActionSource, action: Action | PublishedAction, share: Decimal | None) -> ActionRow:
    """`share` is how much of the action is in the price, if that is known."""
    in_price = None if share is None else plain(EXACT.multiply(action.quantity_mwh.copy_abs(), share))
    values: list[Any] = [*(getattr(action, name, None) for name in _OF_AN_ACTION), in_price]
    return ActionRow(at, at + PERIOD, trading_day(at), source, *values)


def read_actions(snapshot: Snapshot, start: datetime, end: datetime) -> Iterator[ActionRow]:
    """Yield the actions of a day, or of part of one, from the history itself. Each ranked set's come together."""
    for at, price_source, actions in periods.own_ranked_sets(snapshot, start, end):
        for action in actions:
            yield _row(at, "own", action, action.imbalance_price_tag if price_source == "ranked_set" else ZERO)
    for at, figures in published.between(snapshot, start, end, "ranked_set").items():
        for theirs in figures.ranked_set.actions if figures.ranked_set else ():
            yield _row(at, "semo", theirs, theirs.share_in_price)


def _by_unit(snapshot: Snapshot, start: datetime, end: datetime) -> dict[str, msgspec.Raw]:
    """Return each unit's actions as JSON of its own, so that one unit can be read without the rest."""
    found = defaultdict(list)
    for row in read_actions(snapshot, start, end):
        found[row.unit].append(_values(row))
    return {unit: msgspec.Raw(dumps(rows)) for unit, rows in found.items()}


DAYS = Summary("actions", msgspec.json.Decoder(dict[str, msgspec.Raw]), _by_unit)


def action_rows(snapshot: Snapshot, wanted: ActionFilter, after: Place | None) -> Iterator[tuple[Place, ActionRow]]:
    """Yield the matching actions past `after`, ordered by period, source and rank."""
    first = resumed_from(wanted.start, after[0] if after else None)
    needle = dumps(wanted.constraint) if wanted.constraint else b""
    for _, day in DAYS.over(snapshot, first, wanted.end):
        texts = (text for unit, text in day.items() if wanted.unit in (None, unit) and needle in bytes(text))
        for row in sorted((ActionRow(*values) for text in texts for values in _VALUES.decode(text)), key=_place):
            if (
                (after is None or _place(row) > after)
                and wanted.source in (None, row.source)
                and (wanted.constraint is None or wanted.constraint in row.flagged_by)
            ):
                yield _place(row), row
