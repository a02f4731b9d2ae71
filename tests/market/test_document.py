"""Bad documents are refused by period, field and cause."""

import json

import pytest

from flagtag.market.document import read_document
from flagtag.market.errors import InputError
from flagtag.market.exact_json import dumps, loads
from tests.builders import START, D, action, provider, unit


def schedule(*units, **constraint):
    return {"schedule": {"units": list(units), "constraints": [{"id": "C", **constraint}] if constraint else []}}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"sytem": {}}, "sytem: unknown field 'sytem'; did you mean system?"),
        (
            schedule(unit("A", 1, inertia_mw=5)),
            "schedule.units[0] (A).inertia_mw: unknown field 'inertia_mw'; did you mean inertia_mws",
        ),
        (
            schedule(unit("A", 1), type="max_mw", limit=5),
            "constraints[0] (C).limit: unknown field 'limit'; did you mean limit_mw",
        ),
        (schedule(unit("A", 1), type="maxmw"), "unknown type 'maxmw'; did you mean max_mw"),
        (schedule(unit("A", 1), unit("A", 2)), "schedule: units lists 'A' twice"),
        (
            schedule(unit("GU_1", 1), type="min_units", count=1, units=["GU_2"]),
            "(C).units: not in the schedule: unknown unit 'GU_2'",
        ),
        (schedule(unit("A", 1), type="rocof", limits_mw={"B": 1}), "(C).limits_mw: not in the schedule"),
        (
            schedule(unit("A", 1), unit("B", 1), type="max_mw", limit_mw=1, units=["A"], weights={"B": 2}),
            "'B' is not a member",
        ),
        (schedule(unit("A", 1), type="inertia", requirement_mws=1, weights={"A": 2}), "weights other than 1"),
        (schedule(unit("A", 1), type="snsp", limit=75, demand_mw=1), "limit: is a share"),
        (schedule(provider("A", 1, [[5, 1], [5, 2]])), "(A).reserve_curves.POR: a curve's outputs must rise"),
        (schedule(provider("A", 1, service="PRO")), "reserve_curves.PRO: must be 'FFR'"),
        (schedule(unit("A", float("nan"))), "(A).output_mw: NaN is not a finite number"),
        (schedule(unit("A", "Infinity")), "output_mw: 'Infinity' is not a finite number"),
        (schedule(unit("A", True)), "output_mw: must be a number"),
        (schedule(unit("A", "1e12")), "output_mw: a number may have at most 12 digits before"),
        (schedule(unit("A", "1e-41")), "and 40 after it"),
        (schedule(unit("A\0", 1)), "unit: must not hold control characters"),
        (schedule(unit("\ud800", 1)), "unit"),
        (
            {"acceptances": [action("A", 1, 1), action("A", 2, 2)]},
            "acceptances: duplicate action: 'A', acceptance 1, band 1, offer",
        ),
        ({"acceptances": [action("A", 1, 1, True)]}, "so_flag: must be 0 (flagged) or 1"),
        ({"acceptances": [{"unit": "A", "price": 1}]}, "acceptances[0] (A).quantity_mwh: is required"),
        ({"system": {"gbp_to_eur": 0}}, "system.gbp_to_eur: must be positive"),
    ],
)
def test_a_fault_is_named(parts, message):
    with pytest.raises(InputError) as refusal:
        read_document(loads(json.dumps({"start": START, **parts}).encode()))
    assert message in str(refusal.value)
    assert refusal.value.problems[0].period == START


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("2019-01-24T12:00:00", "has no time zone"),
        ("2019-01-24T12:03:00Z", "off the five-minute grid"),
        ("2019-01-24T12:00:00.5Z", "off the five-minute grid"),
        ("2018-09-30T21:55:00Z", "before the market began"),
        ("9999-12-31T23:55:00-01:00", "outside the years"),
        (1548331200, "must be a time"),
    ],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(InputError, match=f"start: .*{cause}"):
        read_document({"start": start})


def test_any_offset_numeric_strings_and_both_directions_of_a_band_are_accepted():
    document = read_document(
        {"start": "2018-09-30T23:00:00+01:00", "acceptances": [action("A", "1.50", 1), action("A", -1, 1)]}
    )
    assert dumps(document.start) == b'"2018-09-30T22:00:00Z"'
    assert document.acceptances[0].quantity_mwh == D("1.5")


@pytest.mark.parametrize("number", ["9" * 5000, "1e999999999999999999999", "0." + "1" * 100_000])
def test_a_huge_number_is_refused_by_field(number):
    with pytest.raises(InputError, match=r"system\.backup_price: a number may have at most"):
        read_document(loads(f'{{"start": "{START}", "system": {{"backup_price": {number}}}}}'.encode()))
