"""Works out which report, or which kind of user's table, a table is.

The name that a file gives itself outranks any guess from its columns.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise

from flagtag.formats.tables.headings import folded
from flagtag.formats.tables.layout import Layout, Match
from flagtag.formats.tables.period_times import PeriodTimes, has_length, start_column
from flagtag.formats.tables.publisher import Publisher
from flagtag.formats.tables.table import Row, Table
from flagtag.formats.tables.time_cells import TimeReader
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.errors import InputError, quoted

NAMING_HEADINGS = ("datasetname", "report")
NO_KNOWN_TABLE = "is not a known report or table: no header row has the columns of one"
_HAS_SIGNATURE = 1000
_ROWS_SAMPLED = 200
_Span = tuple[datetime, datetime | None]
_JOIN_SUFFIX = re.compile(r"[_.]([xy])$")


@dataclass(slots=True)
class Identity:
    layouts: list[Layout] = field(default_factory=list)
    """The layouts that the table fits. A table that joins several reports has them in the order of its columns."""
    why_not: str = NO_KNOWN_TABLE
    """Why no layout fits; or, with `holds_more`, why a part of the table is not read."""
    holds_more: bool = False
    is_of_no_use: bool = False
    """The table is an empty report, or a report that is known and not used."""

    @property
    def is_known(self) -> bool:
        return bool(self.layouts) or self.is_of_no_use


def _not_used(what: str) -> Identity:
    return Identity(why_not=f"is {what}, which is not used", is_of_no_use=True)


def match_in(layout: Layout, heading: str, joined: Sequence[Layout] = ()) -> Match | None:
    """Return the heading's match in the layout, allowing for the suffix of a join.

    pandas and R add x or y to a column that both sides of a join have. Where two layouts are joined, x belongs to the
    first and y to the second.
    """
    if (match := layout.match(heading)) or not (suffix := _JOIN_SUFFIX.search(heading)):
        return match
    if len(joined) == 2 and joined["xy".index(suffix[1])] is not layout:
        return None
    match = layout.match(heading[: suffix.start()])
    return match and replace(match, heading=heading)


def _matches(layout: Layout, headings: Iterable[str], joined: Sequence[Layout] = ()) -> dict[str, Match]:
    return {match.column.field: match for heading in headings if (match := match_in(layout, heading, joined))}


def _positions_of(layout: Layout, headings: Sequence[str], names: Iterable[str]) -> list[int]:
    """Return the positions of the headings that are, or are another spelling of, one of `names`."""
    wanted = set(map(folded, names))
    known = (match.column.heading if (match := match_in(layout, each)) else each for each in headings)
    return [position for position, name in enumerate(known) if folded(name) in wanted]


def _count_figure_columns(matches: Iterable[str]) -> int:
    return sum(name != "end" and not name.startswith("_") for name in matches)


def _score(layout: Layout, headings: Sequence[str]) -> int:
    if layout.never_has and _positions_of(layout, headings, layout.never_has):
        return 0
    known = _count_figure_columns(_matches(layout, headings))
    if _positions_of(layout, headings, (*layout.signature, *layout.shared_signature)):
        return _HAS_SIGNATURE + known
    return known if known >= 3 else 0


def header_score(cells: Sequence[object], layouts: Iterable[Layout]) -> int:
    """Score a row as a header. The score rises with the headings that a layout knows, and is 0 for no header."""
    headings = [cell for cell in cells[:500] if isinstance(cell, str) and any(map(str.isalpha, cell[:200]))]
    return max(_score(layout, headings) for layout in layouts) if len(headings) > 1 else 0


def lacking(layout: Layout, matches: dict[str, Match]) -> list[str]:
    """Return the headings of the layout's required columns that have no match."""
    present = {*matches, *(["start"] if start_column(matches) else [])}
    return [column.heading for column in layout.columns if column.required and column.field not in present]


def resembles_ours(text: str, layouts: Sequence[Layout]) -> bool:
    """Return whether text from an unreadable file has the name or the headings of a table that we use."""
    words = list(dict.fromkeys(re.findall(r"[A-Za-z_][A-Za-z0-9_]*", text)))[:300]
    if named := next((word for word in words if _publisher_of(word, layouts)), None):
        return any(each.columns for each in _layouts_named(named, layouts))
    return any(
        each.columns
        and each.bears_on_numbers
        and _score(each, words) > _HAS_SIGNATURE + 1
        and not lacking(each, _matches(each, words))
        for each in layouts
    )


def _publishers(layouts: Iterable[Layout]) -> set[Publisher]:
    return {each.publisher for each in layouts if each.publisher}


def with_envelope_read(table: Table, layouts: Iterable[Layout]) -> Table:
    for each in _publishers(layouts):
        each.read_envelope(table)
    return table


def _publisher_of(name: str, layouts: Iterable[Layout]) -> Publisher | None:
    return next((each for each in _publishers(layouts) if each.report_in(name)), None)


def _layouts_named(name: str, layouts: Iterable[Layout]) -> list[Layout]:
    return [
        each
        for each in layouts
        if each.publisher and (each.publisher.report_in(name) or name) in (each.dataset, each.code)
    ]


def _spans(matches: dict[str, Match], sample: list[Row]) -> list[_Span]:
    """Return each row's start and end, as far as the first row whose times cannot be read."""
    times, spans = PeriodTimes(matches, TimeReader(), None, UTC), list[_Span]()
    with suppress(InputError):  # The fault is reported later, when the rows are read.
        spans += (times.read(row, place, on_grid=False) for place, row in sample)
    return spans


def _wrong_step(layout: Layout, spans: list[_Span]) -> str | None:
    """Return why the sampled rows do not last as long as the layout's rows do, or None if they may."""
    assert layout.step is not None
    minutes = layout.step.seconds // 60
    if spans and all(end and not has_length(start, end, layout.step) for start, end in spans):
        return f"its end is not {minutes} minutes after its start"
    starts = sorted({start for start, _ in spans})
    gaps = {after - before for before, after in pairwise(starts)}
    is_coarse = len(starts) >= 4 and all(start.minute % 15 == 0 for start in starts)
    if not any(end for _, end in spans) and (is_coarse or gaps == {timedelta(minutes=30)}):
        return f"its rows are {min(gaps) / timedelta(minutes=1):g} minutes apart, and not {minutes}"
    return None


def _is_damaged(layout: Layout, headings: Sequence[str], matches: dict[str, Match]) -> bool:
    """Return whether a table that lacks required columns is still a faulty copy of this layout.

    Skipping such a table could drop figures. A summary or a stray file only shares a few headings with the layout.
    """
    required = sum(column.required for column in layout.columns)
    could_be_misnamed = len(matches) < len(headings) or _positions_of(layout, headings, layout.signature)
    is_mostly_there = required - len(lacking(layout, matches)) > required / 2
    return (
        layout.bears_on_numbers
        and bool(could_be_misnamed)
        and (is_mostly_there or _count_figure_columns(matches) > max(3, len(headings) / 2))
    )


def _with_shared_heading_settled(
    headings: Sequence[str], sample: list[Row], layouts: Sequence[Layout]
) -> Sequence[Layout]:
    """Return the layouts that may fit, once it is settled whose a heading is that two reports have.

    A layout is put back without its columns to say that its headings were seen, and are not used.
    """
    rivals = (
        (finer, coarser)
        for finer in layouts
        for coarser in (layouts if finer.shared_signature else ())
        if coarser is not finer and coarser.publisher is finer.publisher
        if all(map(coarser.match, finer.shared_signature)) and _positions_of(coarser, headings, coarser.signature)
    )
    if not (pair := next(rivals, None)):
        return layouts
    (finer, coarser), others = pair, [each for each in layouts if each not in pair]
    if _positions_of(finer, headings, finer.signature):
        if len(_positions_of(finer, headings, finer.shared_signature)) > 1:
            return layouts  # It is a join that kept each report's own column.
        if not (cause := _wrong_step(finer, _spans(matches := _matches(finer, headings), sample))):
            return [*others, finer, replace(coarser, columns=())]
        if "end" not in matches:
            raise InputError(
                f"has columns of both {finer.title} and {coarser.title}, and {cause}, so it is not clear whose "
                f"{finer.shared_signature[0]} it has; add EndTime, or take out the other report's columns"
            )
    cause = _unlike(coarser, headings, sample)
    unused = replace(coarser, columns=(), title=f"a table that resembles {coarser.title}, except that {cause}")
    return [*others, unused if cause else coarser]


def _unlike(layout: Layout, headings: Sequence[str], sample: list[Row]) -> str | None:
    """Return why a table with the common headings of a half-hourly report is something else, such as its means."""
    if strange := _positions_of(layout, headings, layout.never_has):
        return f"it has the column {quoted(headings[strange[0]])}"
    spans = _spans(_matches(layout, headings), sample)
    if sample and not spans:
        return "its first row has no usable time"
    if any(end for _, end in spans):
        return _wrong_step(layout, spans)
    gaps = [after - before for before, after in pairwise(sorted({start for start, _ in spans}))]
    if gaps and (min(gaps) < HALF_HOUR or (len(gaps) >= 3 and min(gaps) > HALF_HOUR)):
        return f"its rows are {min(gaps) / timedelta(minutes=1):g} minutes apart, and not 30"
    return None


def _guess(headings: Sequence[str], sample: list[Row], layouts: Sequence[Layout]) -> Identity:
    layouts = _with_shared_heading_settled(headings, sample, layouts)
    unused = next(
        (each for each in layouts if not each.columns and _positions_of(each, headings, each.signature)), None
    )
    found = _not_used(unused.title) if unused else Identity()
    damaged = None
    for layout in sorted((each for each in layouts if each.columns), key=lambda each: -_score(each, headings)):
        matches, has_signature = _matches(layout, headings), _positions_of(layout, headings, layout.signature)
        if not _score(layout, headings) or (layout.publisher and _score(layout, headings) < _HAS_SIGNATURE):
            continue
        if found.layouts and not (
            _score(layout, headings) >= _HAS_SIGNATURE and layout.publisher is found.layouts[0].publisher
        ):
            continue
        if absent := lacking(layout, matches):
            if not (unused or damaged) and _is_damaged(layout, headings, matches):
                damaged = layout
            elif found.why_not == NO_KNOWN_TABLE and has_signature and layout.bears_on_numbers:
                found.why_not = f"is not {layout.title}, which needs the column {', '.join(absent)}"
        elif has_signature or (
            layout.bears_on_numbers and not layout.publisher and not unused and _count_figure_columns(matches) > 3
        ):
            found.layouts.append(layout)
        elif layout.shared_signature and not unused:
            if cause := _wrong_step(layout, _spans(matches, sample)):
                found.why_not, found.holds_more = f"has a heading of {layout.title}, but {cause}", True
            else:
                found.layouts.append(layout)
    found.holds_more |= unused is not None and unused.publisher is not None
    found.layouts.sort(key=lambda each: _positions_of(each, headings, (*each.signature, *each.shared_signature)))
    if damaged and found.layouts and not any(each.bears_on_numbers for each in found.layouts):
        passed_over = [each for each in headings if not any(match_in(layout, each) for layout in found.layouts)]
        found.layouts = [] if len(_matches(damaged, passed_over)) > 1 else found.layouts
    return Identity([damaged]) if damaged and not found.layouts else found


def identify(table: Table, layouts: Sequence[Layout]) -> Identity:
    sample: list[Row] = []
    fault = False
    try:
        sample += islice(table.rows(), 1 if table.report else _ROWS_SAMPLED)
    except InputError:  # If this is a table that we use, the fault is reported later, when its rows are read.
        fault = True
    headings = list(filter(None, table.headings or dict.fromkeys(name for _, row in sample for name in row)))[:500]
    in_column = (
        str(cell).strip() for _, row in sample[:1] for name, cell in row.items() if folded(name) in NAMING_HEADINGS
    )
    name = table.report or next(in_column, "")
    if named := _layouts_named(name, layouts):
        layout = max(named, key=lambda each: _count_figure_columns(_matches(each, headings)))
        return Identity([layout]) if layout.columns else _not_used(layout.title)
    if publisher := _publisher_of(name, layouts):
        # We do not know the name that some reports give themselves, so only their columns can identify them.
        unnamed = [
            each for each in layouts if each.columns and each.publisher and (each.has_other_names or not each.dataset)
        ]
        if fitting := [
            each for each in _guess(headings, sample, unnamed).layouts if not lacking(each, _matches(each, headings))
        ]:
            return Identity(fitting[:1])
        return _not_used(f"{publisher.name}'s report {quoted(name)}")
    if sample or headings or fault:
        return _guess(headings, sample, layouts)
    return Identity(why_not="is an empty report", is_of_no_use=True)
