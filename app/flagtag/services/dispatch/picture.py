"""One unit as an SVG: its FPN, its instructed level, and each action's area by band."""

import math
from collections.abc import Iterable, Iterator
from decimal import localcontext
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from flagtag.accepted_quantities.actions import AcceptedQuantity, level_of, unit_actions, withheld_by
from flagtag.accepted_quantities.bands import Piece, pieces
from flagtag.accepted_quantities.lines import PERIOD, Segment, moment_of, seconds
from flagtag.market.calendar import iso
from flagtag.market.dispatch import Dispatch, DispatchUnit
from flagtag.market.errors import InputError
from flagtag.market.numbers import EXACT
from flagtag.services.dispatch.gathering import Choice

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 1100, 64, 1076, 64, 464
_COLOURS = {True: ("#9cc3e6", "#4f8fc6", "#1f5a94", "#7a6bb8"), False: ("#f7c98b", "#e8923a", "#b85a12", "#c9566b")}
_INK, _QUIET = "#17212b", "#55626f"
_TIME_STEPS = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 5760)
_LEGEND_COLUMNS = 3
MAX_ACTIONS_DRAWN = 20_000


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: Any) -> Element:
    element = SubElement(parent, tag, {name.replace("_", "-"): str(value) for name, value in attributes.items()})
    element.text = text
    return element


def _colour(is_offer: bool, band: int) -> str:
    return _COLOURS[is_offer][(band - 1) % len(_COLOURS[is_offer])]


class _Plot:
    def __init__(self, root: Element, start: int, end: int, figures: list[float]) -> None:
        self.root, self._start, self._end = root, start, end
        rough = max(max(figures) - min(figures), 1) / 6
        size = 10 ** math.floor(math.log10(rough))
        self._step = next(each * size for each in (1, 2, 5, 10) if each * size >= rough)
        self._low = math.floor(min(figures) / self._step) * self._step
        self._high = math.ceil(max(figures) / self._step + 0.05) * self._step

    def x(self, time: Any) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * float(time - self._start) / (self._end - self._start), 2)

    def y(self, mw: Any) -> float:
        share = (float(mw) - self._low) / (self._high - self._low)
        return round(_BOTTOM - (_BOTTOM - _TOP) * min(1, max(0, share)), 2)

    def axes(self) -> None:
        for index in range(round((self._high - self._low) / self._step) + 1):
            y = self.y(mw := self._low + index * self._step)
            _add(self.root, "path", d=f"M{_LEFT} {y}H{_RIGHT}", stroke="#e7ebef")
            _add(self.root, "text", f"{round(mw, 6):g}", x=_LEFT - 8, y=y + 4, text_anchor="end", fill=_QUIET)
        step = 60 * next(each for each in _TIME_STEPS if self._end - self._start <= each * 60 * 13)
        for time in range(-(-self._start // step) * step, self._end + 1, step):
            label = f"{moment_of(time):{'%d %b' if time % 86_400 == 0 else '%H:%M'}}"
            _add(self.root, "path", d=f"M{self.x(time)} {_TOP}V{_BOTTOM + 4}", stroke="#e7ebef")
            _add(self.root, "text", label, x=self.x(time), y=_BOTTOM + 18, text_anchor="middle", fill=_QUIET)
        _add(self.root, "text", "MW", x=_LEFT - 8, y=_TOP - 12, text_anchor="end", fill=_QUIET)

    def line(self, segments: list[Segment], **look: Any) -> None:
        points = (f"{self.x(a)},{self.y(first)} {self.x(b)},{self.y(last)}" for a, b, first, last in segments)
        _add(self.root, "polyline", points=" ".join(points), fill="none", stroke_width=2, **look)

    def _outline(self, parts: list[Piece]) -> str:
        """Return an SVG path around the pieces: along their upper line, and back along the lower."""
        upper = [point for part in parts for point in zip(part[1:3], part[3:5], strict=True)]
        lower = [point for part in parts for point in zip(part[1:3], part[5:7], strict=True)]
        return "M" + "L".join(f"{self.x(time)} {self.y(mw)}" for time, mw in (*upper, *reversed(lower))) + "Z"

    def area(self, action: AcceptedQuantity, period: int, parts: Iterable[Piece]) -> None:
        is_offer, shapes = action.quantity_mwh > 0, list[list[Piece]]()
        for part in parts:
            if not shapes or shapes[-1][-1][2] != part[1]:
                shapes.append([])
            shapes[-1].append(part)
        outline = "".join(map(self._outline, shapes))
        look = {"fill": _colour(is_offer, action.band), "fill_opacity": 0.85, "stroke": "#fff", "stroke_width": 0.8}
        path = _add(self.root, "path", d=outline, clip_path=f"url(#{_band_id(is_offer, action.band)})", **look)
        what = f"acceptance {action.acceptance}, band {action.band}: {action.quantity_mwh:.3f} MWh at {action.price}"
        _add(path, "title", f"{iso(moment_of(period))}, {what}")


def _band_id(is_offer: bool, band: int) -> str:
    return f"{'offer' if is_offer else 'bid'}-{band}"


def _bands(plot: _Plot, unit: DispatchUnit, used: set[tuple[bool, int]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Add a clip path for each band that is used, and yield the band's entry in the legend."""
    for is_offer, band in sorted(used, key=lambda each: (not each[0], each[1])):
        bands = unit.inc if is_offer else unit.dec
        top = _TOP if band == len(bands) else plot.y(bands[band - 1][0])
        bottom = _BOTTOM if band == 1 else plot.y(bands[band - 2][0])
        clip = _add(plot.root, "clipPath", id=_band_id(is_offer, band))
        _add(clip, "rect", x=_LEFT, y=top, width=_RIGHT - _LEFT, height=round(bottom - top, 2))
        name = f"{'Offer' if is_offer else 'Bid'} band {band} at {bands[band - 1][1]} {unit.currency}/MWh"
        yield name, {"stroke": _colour(is_offer, band), "stroke_width": 12}


def picture(dispatches: list[Dispatch], choice: Choice) -> str:
    if len(units := [unit for each in dispatches for unit in each.units]) != 1:
        raise InputError(f"a picture is of one unit in one document, and there are {len(units)}; pick one with --unit")
    [dispatch], [unit] = dispatches, units
    start, end = (
        seconds(max(dispatch.start, choice.start or dispatch.start)),
        seconds(min(dispatch.end, choice.end or dispatch.end)),
    )
    with localcontext(EXACT):
        level = level_of(dispatch, unit)
        worked = [(list(pieces(accepted)), actions) for accepted, actions in unit_actions(unit, level) if actions]
        lines = level.fpn.between(start, end), level.line().between(start, end)
    withheld = [each for each in withheld_by(unit.unit, level, start) if seconds(each.start) < end]
    drawn = [
        (
            action,
            period,
            [each for each in parts if each[0] == (action.quantity_mwh > 0) and period <= each[1] < period + PERIOD],
        )
        for parts, actions in worked
        for period, action in actions
        if start <= period < end
    ]
    if len(drawn) > MAX_ACTIONS_DRAWN:
        raise InputError(f"a picture holds at most {MAX_ACTIONS_DRAWN} actions; narrow it with --from and --to")
    figures = [float(mw) for line in lines for each in line for mw in each[2:]]
    figures += [float(mw) for *_, parts in drawn for each in parts for mw in each[3:]]

    root = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": "sans-serif", "font-size": "13"})
    title = f"{unit.unit}: accepted quantities, {iso(moment_of(start))} to {iso(moment_of(end))}"
    _add(root, "title", title)
    _add(root, "rect", width="100%", height="100%", fill="#fff")
    _add(root, "text", title, x=_LEFT, y=24, font_size=16, font_weight="bold", fill=_INK)
    about = (
        f"{'Invented data. ' if dispatch.invented else ''}Times are UTC. These are flagtag's estimates, and not SEMO's."
    )
    _add(root, "text", about, x=_LEFT, y=44, fill=_QUIET)
    (plot := _Plot(root, start, end, figures)).axes()
    legend: list[tuple[str, dict[str, Any]]] = [
        ("FPN", {"stroke": _QUIET, "stroke_dasharray": "6 4"}),
        ("Instructed level", {"stroke": _INK}),
    ]
    for each in drawn:
        plot.area(*each)
    for line, (_, look) in zip(lines, legend, strict=True):
        plot.line(line, **look)
    for gap in withheld:
        left, right = plot.x(seconds(gap.start)), plot.x(min(end, seconds(gap.end)))
        cover = _add(root, "rect", x=left, y=_TOP, width=round(right - left, 2), height=_BOTTOM - _TOP, fill="#d5dbe1")
        _add(cover, "title", str(gap))
    legend += _bands(plot, unit, {(action.quantity_mwh > 0, action.band) for action, *_ in drawn})
    legend += [("Not known", {"stroke": "#d5dbe1", "stroke_width": 12})] if withheld else []
    for index, (name, look) in enumerate(legend):
        x, y = _LEFT + 340 * (index % _LEGEND_COLUMNS), _BOTTOM + 44 + 22 * (index // _LEGEND_COLUMNS)
        _add(root, "path", d=f"M{x} {y}h26", **{"stroke_width": 2} | look)
        _add(root, "text", name, x=x + 32, y=y + 4, fill=_INK)
    root.set("viewBox", f"0 0 {_WIDTH} {y + 22}")
    return tostring(root, encoding="unicode")
