"""A table's rows as typed values. Whatever bears on a number is used, or the table is refused."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from flagtag.formats.tables.cells import UNREADABLE_HEADING, Cells, Unreadable, content, has_pairs, pairs_in
from flagtag.formats.tables.currencies import CURRENCY_HEADINGS, currencies_in
from flagtag.formats.tables.headings import EXCHANGE_RATE, NO_MEASURE, folded, may_bear_on_numbers
from flagtag.formats.tables.identifying import NAMING_HEADINGS, lacking, match_in
from flagtag.formats.tables.layout import TIME_KINDS, Column, Layout, Match, measure_fault
from flagtag.formats.tables.number_cells import NumberReader, as_a_double, currency_of, unit_of
from flagtag.formats.tables.period_times import PeriodTimes, has_length, start_column
from flagtag.formats.tables.table import ReadOptions, Table
from flagtag.formats.tables.time_cells import TimeReader
from flagtag.formats.tables.unread_columns import headings_meant, limits_rows
from flagtag.market.calendar import HALF_HOUR, half_hour_start, iso
from flagtag.market.errors import InputError, Problem, quoted

_LOCAL_TIME = re.compile(r"\b((local|irish|uk|dublin) time|BST|IST|CES?T|Europe/\w+)\b", re.IGNORECASE)
# Row numbers and the like, which programs add.
_TRIVIAL = re.compile(r"row|rowid|id|index|unnamed[0-9]+|x|")
_MAX_PLANS = 64
BLANK_FIELDS = "_blank"
"""With `Layout.blanks_clear`, the key under which a row's values list the fields that it leaves blank."""
_ANY_COLUMN = Column("", "", "text")
_NUMBER_KINDS, _PAIR_KINDS = ("number", "whole", "flag"), ("points", "rates", "by_name")


def _by_field(layout: Layout, headings: Sequence[str], joined: Sequence[Layout]) -> tuple[dict[str, Match], list[str]]:
    """Return the headings' matches by field, and the headings that nothing reads."""
    matches: dict[str, Match] = {}
    spare = []
    found = [match for heading in headings if (match := match_in(layout, heading, joined))]
    for match in sorted(found, key=lambda each: not each.is_plain):
        if (first := matches.setdefault(match.column.field, match)) is match:
            continue
        # Beside a publisher's own column, or a time, a second spelling is somebody's conversion of it.
        is_copy = first.is_plain and not match.is_plain and (layout.publisher or match.column.kind in TIME_KINDS)
        if not (is_copy or match.column.field.startswith("_") or (first.zone and match.zone)):
            raise InputError(f"the columns {quoted(first.heading)} and {quoted(match.heading)} are the same column")
        spare.append(match.heading)
    unknown = [each for each in headings if not any(match_in(other, each, joined) for other in joined)]
    return matches, [*spare, *unknown]


def _changes_nothing(unit: str, column: Column) -> bool:
    """Return whether the unit in a cell's format leaves the stored number's meaning as it is.

    A share shown as a percentage is still stored as a share. The format €/£ leaves only `/` as its unit. A whole number
    or a flag has no scale.
    """
    return (unit, column.measure) in (("%", NO_MEASURE), ("/", EXCHANGE_RATE)) or column.kind in ("whole", "flag")


def _is_usual(cell: object, usual: str) -> bool:
    return re.sub(r"\.0*$", "", "" if cell is None else str(cell).strip()) in (usual, "")


def _has_value(cell: object) -> bool:
    return isinstance(cell, Unreadable) or content(cell, _ANY_COLUMN) is not None


class _Plan:
    """How to read rows that have one set of headings."""

    def __init__(self, reader: "_Reader", headings: Sequence[str]) -> None:
        layout, table = reader.layout, reader.table
        self.matches, unread = _by_field(layout, [each for each in headings if each], reader.joined)
        for match in self.matches.values():
            if match.fault:
                raise InputError(f"the heading {quoted(match.heading)} {match.fault}")
        self.constants = {
            each: folded(each) for each in unread if folded(each) in (*NAMING_HEADINGS, *CURRENCY_HEADINGS)
        }
        unread = [each for each in unread if each not in self.constants]
        self._check_unread(reader, unread if layout.bears_on_numbers else [])
        if unread and not (layout.bears_on_numbers or layout.publisher):
            table.note(f"only its names were read, and not {', '.join(map(quoted, unread[:10]))}")
        if table.headings is not None and (absent := lacking(layout, self.matches)):
            raise InputError(f"{layout.title} needs the column {', '.join(absent)}")
        if (
            (start := start_column(self.matches))
            and start.column.field in ("_time", "_date")
            and len(self.matches.keys() & {"_time", "_period", "_date", "_trading_date"}) == 1
        ):
            table.note(f"the column {quoted(start.heading)} was taken as each period's start")
        usual_zone = layout.publisher.zone if layout.publisher else None
        self.times = PeriodTimes(self.matches, reader.cells.times, reader.zone_option, usual_zone)
        self.shared = {
            field
            for field, match in self.matches.items()
            if any(match_in(other, match.heading, reader.joined) for other in reader.joined if other is not layout)
        }
        self.figures = [m for m in self.matches.values() if m.column.kind != "period"]
        self._check_title(reader)

    def _check_unread(self, reader: "_Reader", unread: list[str]) -> None:
        layout = reader.layout
        known = {folded(column.heading): column.while_it_is for each in reader.joined for column in each.harmless}
        self.usual_values = {each: usual for each in unread if (usual := known.get(folded(each))) is not None}
        unread = [each for each in unread if folded(each) not in known and not _TRIVIAL.fullmatch(folded(each))]
        absent = {folded(c.heading): c for c in layout.columns if c.field not in self.matches and c.kind != "period"}
        self.must_be_blank: dict[str, str] = {}
        """The unread columns that could move a number, each with the reason to refuse a value in it."""
        for heading in unread:
            if heading.startswith(UNREADABLE_HEADING):
                raise InputError(f"a column has {heading}")
            # Ignoring a misspelt min_stable_mw would quietly change flags.
            if near := get_close_matches(folded(heading), absent, n=1, cutoff=0.92 if layout.publisher else 0.8):
                raise InputError(f"unknown column {quoted(heading)}; did you mean {absent[near[0]].heading}?")
            if cause := self._why_refused(reader, heading):
                self.must_be_blank[heading] = cause
        if layout.publisher:
            reader.table.unknown_columns.update(map(quoted, unread))
        elif unread:
            reader.table.note(f"columns not used: {', '.join(map(quoted, unread[:10]))}")

    def _why_refused(self, reader: "_Reader", heading: str) -> str | None:
        layout, column = reader.layout, f"column {quoted(heading)}"
        # A publisher's own file is only warned of, so that a column which the publisher adds stops no follower.
        if limits_rows(heading, layout) and not (reader.table.report or match_in(layout, heading)):
            cause = f"the {column} says when or whether a row holds, and cannot be applied; take it out"
            return f"{cause}. {layout.how_rows_end}"
        if layout.publisher:
            return None
        if meant := headings_meant(heading, layout, self.matches):
            return f"unknown {column}; did you mean {' or '.join(meant)}?"
        return f"the {column} may bear on the numbers, and cannot be applied" if may_bear_on_numbers(heading) else None

    def _check_title(self, reader: "_Reader") -> None:
        title, matches = reader.table.title, self.matches.values()
        has_bare_money = any(m.column.measure.currency and not m.currency for m in matches)
        if "GBP" in currencies_in(title) and has_bare_money and "currency" not in self.matches:
            raise InputError(
                "its title speaks of sterling; put each price's currency in its heading, as in price (£/MWh)"
            )
        is_settled = reader.zone_option or any(match.zone for match in matches)
        if (publisher := reader.layout.publisher) and not is_settled and (said := _LOCAL_TIME.search(title)):
            usual = f"{publisher.name}'s layouts are {publisher.zone}"
            raise InputError(
                f"its title says {quoted(said[0])}, and {usual}; set the {publisher.name} time zone option"
            )


class _Reader:
    def __init__(self, table: Table, layout: Layout, joined: Sequence[Layout], options: ReadOptions) -> None:
        self.table, self.layout, self.joined = table, layout, joined
        self._option_name = layout.publisher.zone_option if layout.publisher else "timezone"
        # A file that names its own report is as it was published, so no time zone option applies to it.
        self.zone_option = None if table.report else getattr(options, self._option_name)
        given = options.decimal_mark if table.usual_mark else "."
        table.options_used.update(["decimal_mark"] if table.usual_mark else [])
        numbers = NumberReader(lambda: self._texts(("number",)), table.usual_mark or ".", given)
        self.cells = Cells(numbers, TimeReader(lambda: self._texts(TIME_KINDS), table.note))
        self._constants: dict[str, object] = dict.fromkeys(CURRENCY_HEADINGS, "EUR")
        self._is_coarser = any(each.step and layout.step and each.step < layout.step for each in joined)

    def _texts(self, kinds: Sequence[str]) -> Iterator[str]:
        for _, row in self.table.rows():
            for heading, cell in row.items():
                if isinstance(cell, str) and (match := match_in(self.layout, heading)) and match.column.kind in kinds:
                    yield cell

    @cached_property
    def _fields_present(self) -> set[str]:
        """The fields that the table has a column for.

        XML and JSON may leave a blank out. A publisher's own file has every column, and any other has those that any
        of its rows has.
        """
        table, layout = self.table, self.layout
        if table.report:
            return {column.field for column in layout.columns if column.kind != "period"}
        headings = table.headings or {heading for _, row in table.rows() for heading in row}
        matches = (match for heading in headings if (match := match_in(layout, heading, self.joined)))
        return {match.column.field for match in matches if match.column.kind != "period"}

    def _currencies(self, column: Column, cell: object) -> set[str | None]:
        """Return the currencies that the cell's figures show. Refuse a currency or unit that the column cannot have."""
        if (unit := unit_of(cell)) and not _changes_nothing(unit, column) and (fault := measure_fault(column, unit)):
            raise ValueError(f"its cell's format {fault}")
        pairs = pairs_in(cell) if column.kind in _PAIR_KINDS and has_pairs(cell) else [("", cell)]
        money, found = column.measure.currency, set()
        for first, figure in pairs:
            if column.kind != "by_name" and (shown := currency_of(first)):
                raise ValueError(f"{quoted(first)} is in {shown}, and the first of a pair is not money")
            found.add(shown := currency_of(figure))
            # A whole sheet is often formatted as money, and that says nothing of a column which is not.
            if shown not in column.currencies and (money or isinstance(figure, str)):
                own = "euro or sterling" if column.may_be_sterling else "euro" if money else "not money"
                raise ValueError(f"{quoted(figure)} is in {shown}; this column is {own}")
        return found

    def _value(self, plan: _Plan, row: Mapping[str, Any], match: Match, cell: object) -> Any:
        kind = match.column.kind
        if kind in ("time", "day_or_time"):
            return plan.times.other_time(row, match, cell)
        value = getattr(self.cells, kind)(cell)
        return as_a_double(value) if kind == "number" and self.layout.publisher else value

    def _figures(self, plan: _Plan, row: Mapping[str, Any], place: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        currencies: set[str | None] = set()
        for match in plan.figures:
            column = match.column
            try:
                if (cell := content(row[match.heading], column, column.may_be_blank or not column.required)) is None:
                    continue
                value = self._value(plan, row, match, cell)
                if column.may_be_sterling:
                    currencies |= self._currencies(column, cell) | {match.currency}
                elif column.kind in _PAIR_KINDS or (
                    column.kind in _NUMBER_KINDS and (currency_of(cell) or unit_of(cell))
                ):
                    self._currencies(column, cell)
            except InputError:  # A fault in another row, found while looking for the decimal mark.
                raise
            except ValueError as error:
                raise InputError(Problem(str(error), f"column {match.heading.strip()}", place=place)) from None
            if "." in column.field:
                name, _, key = column.field.partition(".")
                values.setdefault(name, {})[key] = value
            else:
                values[column.field] = value
        if currencies := currencies - {None}:
            if len(currencies := currencies | {values.get("currency")} - {None}) > 1:
                raise InputError(
                    Problem(
                        f"its price is said to be in both {' and '.join(sorted(map(str, currencies)))}", place=place
                    )
                )
            values["currency"] = currencies.pop()
        return values

    def _check_constants(self, plan: _Plan, row: Mapping[str, Any], place: str) -> None:
        for heading, name in plan.constants.items():
            text: str | None = str(row[heading] or "").strip().upper().replace("€", "EUR")
            if text and name in NAMING_HEADINGS:
                text = self.layout.publisher.report_in(text) if self.layout.publisher else None
            if text and (expected := self._constants.setdefault(name, text)) != text:
                cause = f"is {quoted(row[heading])}, and all of this table is read as {expected}"
                raise InputError(Problem(cause, f"column {heading}", place=place))

    def _add_times(self, plan: _Plan, row: Mapping[str, Any], place: str, values: dict[str, Any]) -> None:
        step = self.layout.step
        start, end = plan.times.read(row, place, on_grid=not self.layout.off_grid)
        if self._is_coarser:
            # In a join, the row's times belong to the report with shorter periods, as does any column that both have.
            for field in plan.shared:
                values.pop(field, None)
            start, end = half_hour_start(start), None if "end" in plan.shared else end
        if step == HALF_HOUR and start != half_hour_start(start):
            raise InputError(Problem(f"{iso(start)} is not the start of a half hour", "column StartTime", place=place))
        if step and end and not has_length(start, end, step):
            minutes = (end - start) / timedelta(minutes=1)
            cause = f"{iso(end)} is not {step.seconds // 60} minutes after its start, but {minutes:g} minutes on"
            raise InputError(Problem(cause, f"column {plan.times.end_heading}", place=place))
        values |= {"start": start, "end": end} if end and not step else {"start": start}

    def rows(self) -> Iterator[tuple[str, dict[str, Any]]]:
        layout = self.layout
        plans: dict[tuple[str, ...], _Plan] = {}
        if self.table.headings is not None:
            _Plan(self, self.table.headings)
        required = [c for c in layout.columns if c.required and not c.may_be_blank and c.kind != "period"]
        zero_if_blank, zeros = [c for c in layout.columns if c.blank_is_zero], set[str]()
        has_times = any(column.field == "start" for column in layout.columns)
        for place, row in self.table.rows():
            if (plan := plans.get(headings := tuple(row))) is None:
                plans = plans if len(plans) < _MAX_PLANS else {}
                plan = plans[headings] = _Plan(self, headings)
            for heading, cause in plan.must_be_blank.items():
                if _has_value(row[heading]):
                    raise InputError(Problem(cause, place=place))
            values = self._figures(plan, row, place)
            if len(self.joined) > 1 and values.keys() <= plan.shared:
                continue  # This side of the join has nothing for the row.
            if plan.constants:
                self._check_constants(plan, row, place)
            for heading, usual in plan.usual_values.items():
                if row[heading] != usual and not _is_usual(row[heading], usual):
                    self.table.unknown_columns.add(f"{quoted(heading)} where it is not {usual or 'blank'}")
            if layout.blanks_clear:
                values[BLANK_FIELDS] = self._fields_present.difference(values, plan.shared if self._is_coarser else ())
            if has_times:
                self._add_times(plan, row, place, values)
            for column in required:
                if column.field not in values:
                    raise InputError(Problem("is blank, and is required", f"column {column.heading}", place=place))
            zeros.update(each.heading for each in zero_if_blank if each.field not in values)
            yield place, values
        if zeros:
            self.table.note(f"where {', '.join(sorted(zeros))} is blank or absent, it is taken as 0")
        if self.zone_option and self.cells.times.saw_time_without_zone:
            self.table.options_used.add(self._option_name)


def read_rows(
    table: Table, layout: Layout, options: ReadOptions, joined: Sequence[Layout] = ()
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each row's place, and its typed values by field. Blank cells are left out.

    For a table that joins several reports, `joined` lists the layouts of them all.
    """
    return _Reader(table, layout, joined or (layout,), options).rows()
