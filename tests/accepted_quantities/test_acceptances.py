"""From instructions to actions. Every figure is worked by hand, in MW-minutes, of which 60 make a MWh."""

from datetime import datetime
from decimal import localcontext
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flagtag.accepted_quantities.acceptances import acceptances
from flagtag.accepted_quantities.actions import accepted_quantities, level_of
from flagtag.market.calendar import day_bounds, iso
from flagtag.market.dispatch import Dispatch
from flagtag.market.errors import InputError
from flagtag.market.numbers import EXACT
from flagtag.market.validation import validated
from tests.builders import D
from tests.dispatch_builders import TEN, at, dispatch, told, unit

CLOSE = D("1e-7")


def worked(*units):
    """Each period's actions as MW-minutes, by its minute; and what was withheld."""
    periods, withheld = accepted_quantities([validated(Dispatch, dispatch(*units))])
    actions = {
        (each.start - TEN).seconds // 60: [round(action.quantity_mwh * 60, 5) for action in each.acceptances]
        for each in periods
    }
    return actions, withheld


def minutes_of(*units):
    actions, withheld = worked(*units)
    assert withheld == []
    return actions


def test_the_worked_case():
    [first, second, *_], _ = accepted_quantities([validated(Dispatch, dispatch(unit(told(2, 150))))])
    assert [(each.quantity_mwh, each.price) for each in first.acceptances] == [(D("-0.75"), 40)]
    assert [each.quantity_mwh for each in second.acceptances] == [D("-3.083333333"), D("-0.75")]
    assert second.acceptances[1].acceptance == second.acceptances[0].acceptance + 1


def test_each_half_hour_begins_an_acceptance_and_the_one_before_ramps_back():
    actions = minutes_of(unit(told(2, 150)))
    assert actions[10] == [-20, -230]
    assert actions[25] == [-250]
    assert actions[30] == [-125, -125]
    assert actions[35] == [-250]


def test_a_half_hour_inside_a_ramp_begins_none():
    assert minutes_of(unit(told(28, 150)))[30] == [-185, -20]


def test_seconds_are_dropped_and_of_two_in_a_minute_the_later_issued_stands():
    later, earlier = told(2.9, 150, issued_at=at(1)), told(2, 300, issued_at=at(0))
    assert minutes_of(unit(later, earlier)) == minutes_of(unit(told(2, 150)))


def test_an_instruction_in_mid_ramp_starts_from_where_the_unit_is_and_crosses_the_fpn():
    """At 10:02 it is at 180 and turns up, as the first acceptance does until 10:04. It is at 230 by 10:07."""
    actions = minutes_of(unit(told(0, 100), told(2, 230)))
    assert actions[0] == [-40, 5]
    assert actions[5] == [85, 45]


def test_one_acceptance_gives_a_bid_and_an_offer():
    """Held at 150 it would ramp back at 10 a minute. The profile falls to 140 by 10:31, and is at 260 by 10:33."""
    actions = minutes_of(unit(told(2, 150), told(30, code="OTHER", profile=[[1, 140], [3, 260]])))[30]
    # Against the baseline: 0, -20 at 10:31, 0 at 10:31:24, +80 at 10:33 and +40 at 10:35.
    assert actions == [-125, -14, 184, 20]


def test_rates_change_with_the_range_and_corners_move_to_the_nearest_minute():
    """200 to 220 takes two minutes, and on to 237 at 4 a minute takes 4.25. The five-minute mark keeps its 232."""
    actions = minutes_of(unit(told(0, 237), ramp_up=[[0, 10], [220, 4]]))
    assert actions[0] == [20 + 3 * 26]
    # It reaches 237 at 10:06, and is back at 10:09.7, which moves to 10:10.
    assert actions[5] == [D("34.5") + 74, 74]


def test_the_level_stays_whatever_the_fpn_does():
    actions = minutes_of(unit(told(0, 200), fpn=((0, 200), (10, 200), (20, 220), (60, 220))))
    assert actions[5] == []
    assert actions[10] == [-25]
    assert actions[15] == [-75]
    assert actions[20] == [-100]


def test_an_uninstructed_unit_follows_its_fpn_and_one_with_an_initial_level_holds_that():
    moving = (0, 200), (60, 260)
    assert not any(minutes_of(unit(fpn=moving)).values())
    assert minutes_of(unit(fpn=moving, initial_mw=200))[0] == [D("-12.5")]


def test_a_ramp_back_meets_a_moving_fpn():
    """From 10:30 it rises from 100 at 10 a minute, and the FPN falls from 200 at 10: they meet at 10:35."""
    actions = minutes_of(unit(initial_mw=100, fpn=((0, 200), (30, 200), (35, 150), (60, 150))))
    assert actions[30] == [-250, -125]
    assert actions[35] == [-250]


def test_bands_are_absolute_and_the_outermost_have_no_end():
    bands = {"inc": [[210, 50], [220, 60], [230, 70]], "dec": [[195, 1], [500, 2]]}
    [period, *_], _ = accepted_quantities([validated(Dispatch, dispatch(unit(told(0, 250), **bands)))])
    found = [(each.band, each.price, round(each.quantity_mwh * 60, 5)) for each in period.acceptances]
    assert found == [(1, 50, 45), (2, 60, 35), (3, 70, 45)]


def test_a_falling_line_is_shared_among_the_bid_bands_that_it_crosses():
    [period, *_], _ = accepted_quantities([validated(Dispatch, dispatch(unit(told(2, 150), dec=[[180, 1], [400, 2]])))])
    assert [(each.band, round(each.quantity_mwh * 60, 5)) for each in period.acceptances] == [(1, -5), (2, -40)]


def test_a_wind_ceiling_acts_at_once_and_only_below_availability():
    wind = unit(told(2, 30, "WIND"), told(41, 999, "WIND"), fpn=((0, 50), (30, 50), (30, 20), (40, 40), (60, 40)))
    actions = minutes_of(wind | {"ramp_up": [], "ramp_down": []})
    assert [actions[minute] for minute in (0, 25, 30, 35, 40, 45)] == [[-60], [-100], [], [-25], [-10], []]


def test_a_start_up_follows_its_profile():
    starting = unit(told(1, code="SYNC", profile=[[2, 0], [4, 30]]), fpn=((0, 0), (60, 0)))
    assert [minutes_of(starting)[minute] for minute in (0, 5)] == [[30], [45, 105]]


def test_where_the_document_ends_changes_no_period():
    """The ramp ends at 10:30:24, and that corner moves back to 10:30."""
    short = validated(Dispatch, dispatch(unit(told(25, 146))) | {"end": at(30)})
    assert (
        accepted_quantities([short])[0][-1].acceptances[0].quantity_mwh * 60
        == -135
        == minutes_of(unit(told(25, 146)))[25][0]
    )
    with pytest.raises(InputError, match="must span the same time"):
        accepted_quantities([short, validated(Dispatch, dispatch(unit(unit="B")))])


def test_an_instruction_before_the_start_still_holds():
    assert minutes_of(unit(told(-50, 150), fpn=((-60, 200), (60, 200))))[5] == [-250]


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 276), ("2024-10-27", 300)])
def test_a_clock_change_day_has_all_its_periods(day, count):
    start, end = map(iso, day_bounds(datetime.fromisoformat(day).date()))
    held = unit(initial_mw=188) | {"fpn": [[start, 200], [end, 200]]}
    periods, _ = accepted_quantities([validated(Dispatch, {"start": start, "end": end, "units": [held]})])
    assert [round(sum(action.quantity_mwh for action in each.acceptances), 6) for each in periods] == [-1] * count


@pytest.mark.parametrize(
    ("faulty", "given_minutes", "said"),
    [
        (unit(told(22, code="TRIP"), told(30, 100)), range(0, 20, 5), "A at 2024-03-05T10:22:00Z: its TRIP"),
        (unit(fpn=((0, 200), (45, 200))), range(0, 45, 5), "A at 2024-03-05T10:45:00Z: its FPN has a gap"),
        (unit(told(0, 5, "WIND"), fpn=((0, 9), (5, 9), (5, None), (55, 9), (60, 9))), [0, 55], "10:05:00Z: its FPN"),
        (unit(told(0, 5), fpn=((0, 9), (5, 9), (5, None), (55, 9), (60, 9))), [0], "10:05:00Z: its FPN has a gap"),
        (unit(told(2, 150), fpn=(), ramp_up=[]), [], "A at 2024-03-05T10:00:00Z: it has no FPN"),
        (unit(told(50, 150), dec=[]), range(0, 50, 5), "A at 2024-03-05T10:50:00Z: it has a bid, and no dec bands"),
        (unit(told(10, 150), ramp_down=[]), [0, 5], "10:10:00Z: it must ramp, and has no ramp_down"),
        (unit(told(10, 150), ramp_up=[]), [0, 5, 10], "10:15:00Z: it must ramp, and has no ramp_up"),
    ],
)
def test_what_is_not_known_is_named_and_its_periods_are_withheld_for_every_unit(faulty, given_minutes, said):
    actions, withheld = worked(faulty, unit(told(0, 210), unit="B"))
    assert list(actions) == list(given_minutes)
    assert [said in str(each) for each in withheld] == [True]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (dispatch(unit(inc=[[100, 1], [100, 2]])), r"units\[0\] \(A\).inc: bands' upper MW must rise"),
        (dispatch(unit(dec=[[100, 2], [200, 1]])), "prices must not fall"),
        (dispatch(unit(ramp_up=[[0, 0]])), "must be positive"),
        (dispatch(unit(told(1, 5) | {"at": "2024-03-05T10:00:00"})), "has no time zone"),
        (dispatch(unit(told(1))), "needs mw"),
        (dispatch(unit(told(1, 150, profile=[[5, 180]]))), "ends elsewhere"),
        (dispatch(unit(told(1, 5, "MWOFF"))), "must be 'MWOF'"),
        (dispatch(unit(fpn=((5, 1), (0, 1)))), "its times must rise"),
        (dispatch(unit(), unit()), "twice"),
        (dispatch(unit()) | {"end": at(35)}, "on a half hour"),
        (dispatch(unit()) | {"end": at(33 * 1440)}, "at most 32 days"),
        (dispatch(unit(told(-33 * 1440, 1))), "after the first instruction"),
    ],
)
def test_a_faulty_document_is_refused(document, cause):
    with pytest.raises(InputError, match=cause):
        validated(Dispatch, document)


megawatts, rates = st.decimals(0, 400, places=1), st.decimals("0.5", 30, places=2)
orders = st.lists(st.tuples(st.integers(0, 59), megawatts, st.sampled_from(["MWOF", "MWOF", "WIND"])), max_size=6)
moving_fpns = st.lists(megawatts, min_size=5, max_size=5).map(
    lambda each: tuple(zip((0, 13, 31, 31, 60), each, strict=True))
)
BANDS = {"inc": [[120, 10], [260, 20], [400, 30]], "dec": [[90, 1], [400, 2]]}


def by_price(made):
    totals = {}
    for period in accepted_quantities([validated(Dispatch, dispatch(made))])[0]:
        for each in period.acceptances:
            key = period.start, each.acceptance, each.price
            totals[key] = totals.get(key, 0) + each.quantity_mwh
    return totals


def assert_close(one, other):
    assert all(abs(one.get(key, 0) - other.get(key, 0)) < CLOSE for key in {*one, *other})


def mw_on(segments, time):
    start, end, first, last = next(each for each in segments if each[0] <= time < each[1])
    return first + (last - first) * (time - start) / (end - start)


@settings(max_examples=80)
@given(orders, moving_fpns, rates, rates)
def test_a_periods_actions_sum_to_the_energy_between_the_last_profile_and_the_fpn(given_orders, fpn, up, down):
    ramps = {"ramp_up": [[0, up], [150, down]], "ramp_down": [[0, down]]}
    made = unit(*(told(*each) for each in given_orders), fpn=fpn, **BANDS, **ramps)
    document = validated(Dispatch, dispatch(made))
    with localcontext(EXACT):
        level = level_of(document, document.units[0])
        profiles = [each.profile for each in acceptances(level)]
        lines = [level.fpn.segments, *profiles]
        for period in accepted_quantities([document])[0]:
            start = int(period.start.timestamp())
            corners = {
                start,
                start + 300,
                *(t for line in lines for each in line for t in each[:2] if start < t < start + 300),
            }
            energy = 0
            for first, last in pairwise(sorted(corners)):
                middle = (D(first) + last) / 2
                latest = next(line for line in reversed(lines) if line[0][0] <= middle < line[-1][1])
                energy += (mw_on(latest, middle) - mw_on(lines[0], middle)) * (last - first) / 3600
            assert abs(sum(each.quantity_mwh for each in period.acceptances) - energy) < CLOSE


@settings(max_examples=80)
@given(orders, moving_fpns, st.decimals(121, 259, places=1))
def test_splitting_a_band_at_one_price_changes_no_total(given_orders, fpn, edge):
    made = unit(*(told(*each) for each in given_orders), fpn=fpn, **BANDS)
    split = {"inc": [[120, 10], [edge, 20], [260, 20], [400, 30]], "dec": [[90, 1], [edge, 2], [400, 2]]}
    assert_close(by_price(made), by_price(made | split))


@settings(max_examples=80)
@given(orders, rates, rates)
def test_mirroring_about_a_flat_fpn_swaps_bids_and_offers(given_orders, up, down):
    """Each is issued at its own time, since of rows that share both times the highest target stands."""
    orders = [(minute, mw, at(issued - 9)) for issued, (minute, mw, _) in enumerate(given_orders)]
    one = unit(
        *(told(minute, mw, issued_at=issued) for minute, mw, issued in orders),
        ramp_up=[[0, up], [250, down]],
        ramp_down=[[0, down]],
    )
    other = unit(
        *(told(minute, 400 - mw, issued_at=issued) for minute, mw, issued in orders),
        ramp_down=[[0, down], [150, up]],
        ramp_up=[[0, down]],
    )
    swapped = {(start, number, 100 - price): -total for (start, number, price), total in by_price(other).items()}
    assert_close(by_price(one), swapped)
