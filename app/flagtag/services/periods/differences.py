"""What differs between two results of one period."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from itertools import zip_longest
from operator import attrgetter
from typing import Annotated, Any

from flagtag.market.document import PeriodDocument
from flagtag.market.numbers import ZERO, about
from flagtag.market.record import Record
from flagtag.market.result import FLAG_NAMES, Action, Flags, Price, Pricing, StandingUsed, Start, Status
from flagtag.market.rules import Rules

_FIGURES = (
    "price_source",
    "net_imbalance_volume_mwh",
    "marginal_energy_action_price",
    "residual_tagged_mwh",
    "initial_price",
    "scarcity_price",
    "missing",
)
_ACTION_FIELDS = (
    "rank",
    "quantity_mwh",
    "price",
    "replaced_price",
    "so_flag",
    "non_marginal_flag",
    "niv_tag",
    "par_tag",
)


class Change(Record):
    """One value that differs."""

    subject: Annotated[str, about("The unit, constraint, action or part that the value belongs to.")]
    field: str
    before: Annotated[Any, about("The value before. Null where it was absent.")]
    after: Annotated[Any, about("The value after. Null where it is absent.")]


@dataclass(slots=True)
class Difference:
    """How one period's result moved."""

    start: Start
    price_before: Price
    price_after: Price
    status_before: Status
    status_after: Status
    figures: Annotated[
        list[Change],
        about(
            "Changes to the net imbalance volume (QNIV), the marginal energy action price (PMEA) and the "
            "other steps to the price."
        ),
    ]
    flags: Annotated[list[Change], about("Changes to units' flags, and to the constraints behind them.")]
    constraints: Annotated[list[Change], about("Changes to constraints' states.")]
    tags: Annotated[list[Change], about("Changes to actions' ranks, prices, flags and tags.")]
    rules: Annotated[list[Change], about("Changes to parameter values.")]
    engine: Annotated[
        list[Change], about("The change in flagtag's version, where different versions calculated the two results.")
    ] = field(default_factory=list, kw_only=True)
    standing_data: Annotated[list[Change], about("The change in the version of the standing data, if any.")] = field(
        default_factory=list, kw_only=True
    )

    @property
    def moved(self) -> bool:
        """Whether the result itself differs, and not merely the rules."""
        outcome_differs = (self.price_before, self.status_before) != (self.price_after, self.status_after)
        return outcome_differs or bool(self.figures or self.flags or self.constraints or self.tags)


@cache
def _readers(fields: tuple[str, ...]) -> tuple[Any, tuple[None, ...]]:
    return attrgetter(*fields, fields[0]), (None,) * len(fields)


def _field_changes(subject: str, before: Any, after: Any, fields: tuple[str, ...]) -> list[Change]:
    values, absent = _readers(fields)
    old, new = (absent if before is None else values(before)), (absent if after is None else values(after))
    if old == new:
        return []
    return [Change(subject, name, a, b) for name, a, b in zip(fields, old, new, strict=False) if a != b]


def _keyed_changes(before: Mapping[str, Any], after: Mapping[str, Any], fields: tuple[str, ...]) -> list[Change]:
    keys = {**before, **after}
    return [change for key in keys for change in _field_changes(key, before.get(key), after.get(key), fields)]


def _action_name(unit: str, acceptance: int, band: int, is_bid: bool) -> str:
    return f"{unit} {'bid' if is_bid else 'offer'} {acceptance}/{band}"


def _action_changes(before: list[Action], after: list[Action]) -> list[Change]:
    """Return the changes to the ranked actions. Actions that are unchanged at the same rank are skipped first."""
    pairs = [] if before is after else [(old, new) for old, new in zip_longest(before, after) if old != new]
    old, new = (
        {(each.unit, each.acceptance, each.band, each.quantity_mwh < ZERO): each for each in side if each}
        for side in ([old for old, _ in pairs], [new for _, new in pairs])
    )
    return [
        change
        for key in {**old, **new}
        for change in _field_changes(_action_name(*key), old.get(key), new.get(key), _ACTION_FIELDS)
    ]


def _only_reordered(change: Change) -> bool:
    return isinstance(change.before, list) and isinstance(change.after, list) and {*change.before} == {*change.after}


def compare(
    start: datetime,
    pricing: tuple[Pricing, Pricing],
    rules: tuple[Rules, Rules],
    flags: tuple[Flags, Flags] | None,
    engines: tuple[str, str],
) -> Difference:
    """Return how two results of a period differ.

    Each pair is (before, after). `flags` is None where the flags are known to be the same.
    """
    before, after = pricing
    old, new = flags or (Flags([], []), Flags([], []))
    units = {unit.unit: unit for unit in old.units}, {unit.unit: unit for unit in new.units}
    states = {each.id: each for each in old.constraints}, {each.id: each for each in new.constraints}
    return Difference(
        start,
        before.price,
        after.price,
        before.status,
        after.status,
        figures=_field_changes("period", before, after, _FIGURES),
        flags=[each for each in _keyed_changes(*units, (*FLAG_NAMES, "flagged_by")) if not _only_reordered(each)],
        constraints=_keyed_changes(*states, ("state",)),
        tags=_action_changes(before.actions, after.actions),
        rules=_field_changes("rules", *rules, _RULE_FIELDS),
        engine=[] if engines[0] == engines[1] else [Change("flagtag", "engine_version", *engines)],
    )


_RULE_FIELDS = tuple(Rules.model_fields)


def standing_change(before: StandingUsed | None, after: StandingUsed | None) -> list[Change]:
    return _field_changes("standing_data", before, after, ("id",))


def _input_rows(document: PeriodDocument) -> Iterator[tuple[str, dict[str, Any]]]:
    if schedule := document.schedule:
        yield "schedule", {name: value for name, value in schedule if name not in ("units", "constraints")}
        yield from ((f"unit {unit.unit}", dict(unit)) for unit in schedule.units)
        yield from ((f"constraint {each.id}", dict(each)) for each in schedule.constraints)
    if document.acceptances is not None:
        yield "acceptances", {"count": len(document.acceptances)}
        for each in document.acceptances:
            yield _action_name(each.unit, each.acceptance, each.band, each.quantity_mwh < ZERO), dict(each)
    if document.system:
        yield "system", dict(document.system)


def input_changes(before: PeriodDocument, after: PeriodDocument) -> list[Change]:
    """Compare two documents field by field. A row that came or went is one change, with `*` for its field."""
    old, new = dict(_input_rows(before)), dict(_input_rows(after))
    changes = []
    for subject in {**old, **new}:
        a, b = old.get(subject), new.get(subject)
        if a is None or b is None:
            changes.append(Change(subject, "*", a, b))
        else:
            changes += [Change(subject, key, a.get(key), b.get(key)) for key in {**a, **b} if a.get(key) != b.get(key)]
    return changes
