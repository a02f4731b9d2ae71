"""A half hour as a resource, its statement, and the command that checks one."""

import copy

import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import close, publish
from tests.builders import D, after, flat, half_hour, small_day, spike
from tests.in_process import flagtag
from tests.two_units import at, offers, run, standing


def check(statement, status=0):
    done = flagtag("check-statement", "-", stdin=dumps(statement).decode(), status=status)
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def statement(api):
    """From a run, a whole schedule, given flags and a default: (50 + 900 + 3 × 60 + 10) / 6 = 190.

    Under today's rules the spike is 50, which gives 48.33.
    """
    api.post("/v1/standing-data", standing())
    api.post("/v1/schedule-runs", run())
    api.store(*half_hour(at(0), 60)[1:], offers(0))
    defaulted = {"start": at(5), "system": {"defaulted": True, "backup_price": 10}}
    api.post("/v1/periods", [spike(at(1)), defaulted], reason="the meter was corrected")
    api.replay(from_=at(1), to=at(2), rules_at="2019-01-24", publish=True, reason="the old rules")
    close(api)
    return api.get(f"/v1/settlement-prices/{at(0)}/statement")


def test_a_half_hour_has_its_periods_and_the_history_that_the_feed_gave(api, statement):
    found = api.get(f"/v1/settlement-prices/{at(0)}")
    [row] = api.items("/v1/settlement-prices", from_=at(0), to=at(6))
    assert found.items() >= row.items()
    assert [each["price"] for each in found["periods"]] == [50, 900, 60, 60, 60, 10]
    assert found["history"] == api.items("/v1/settlement-changes", from_=at(0), to=at(6)) == statement["history"]
    changes = [(each["price_before"], each["price"], each["reason"]) for each in found["history"]]
    assert changes == [
        (None, D("58.33"), None),
        (D("58.33"), D("48.33"), "the meter was corrected"),
        (D("48.33"), 190, "the old rules"),
        (190, 190, "invoiced"),
    ]
    earlier = api.get(f"/v1/settlement-prices/{at(0)}", as_of=found["history"][0]["recorded_at"])
    assert (earlier["price"], earlier["closed"], len(earlier["history"])) == (D("58.33"), False, 1)


def test_a_half_hour_that_is_not_stored_or_not_one_is_refused(api):
    assert api.get("/v1/settlement-prices/2022-01-01T10:00:00Z/statement", 404)["code"] == "not_found"
    assert f"its half hour is {at(0)}" in api.get(f"/v1/settlement-prices/{at(1)}", 422)["detail"]


def test_a_statement_checks_with_no_database(api, statement):
    assert (statement["version"], statement["as_of"]) == ("0.4.0", statement["history"][-1]["recorded_at"])
    assert f"the half hour at {at(0)} is priced at 190.00" in check(statement)
    assert "has no price" in check(api.get(f"/v1/settlement-prices/{at(6)}/statement"))
    api.store(*(each | {"invented": True} for each in small_day("2019-01-24")[:11]))
    for start in ("2019-01-23T23:00:00Z", "2019-01-23T23:30:00Z"):
        assert "invented" in check(api.get(f"/v1/settlement-prices/{start}/statement"))


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        ("price", D("190.01"), "price: is 190.01, and should be 190.00"),
        ("defaulted_periods", True, "defaulted_periods: is True, and should be 1"),
        ("periods.2.result.price", 61, f"period {at(2)}: result.price: is 61, and should be 60.00"),
        ("periods.2.inputs.acceptances.0.price", 61, f"period {at(2)}: result.price: is 60.00, and should be 61.00"),
        ("periods.1.result.rules.price_cap", 800, f"period {at(1)}: result.price: is 900.00, and should be 800.00"),
        ("periods.0.result.units.0.so_flag", 1, "result.units[0].so_flag: is 1, and should be 0"),
        ("periods.0.result.actions", [], "result.actions: has 0 items, and should have 2"),
        ("periods.0.result.overrides", {"price_cap": 1}, "result.overrides.price_cap: is 1"),
        ("periods.3.inputs.start", at(2), f"period {at(3)}: start: is not this period's"),
        ("periods.3.inputs", None, "inputs and result: must be null together"),
        ("history.1.price", 51, "history[2].price_before: is 48.33, and should be 51"),
        ("history.3.defaulted_periods", 6, "history[3].defaulted_periods: is 6, and should be 1"),
        ("closed", False, "closed: is False, and should be True"),
        ("history", [], "history: ends at null, and should end at 190.00"),
    ],
)
def test_the_first_figure_that_does_not_follow_is_named(statement, path, value, said):
    *steps, last = [int(each) if each.isdigit() else each for each in path.split(".")]
    holder = changed = copy.deepcopy(statement)
    for step in steps:
        holder = holder[step]
    holder[last] = value
    assert said in check(changed, status=1)


def test_a_time_in_another_offset_and_a_number_in_quotes_are_the_same_figures(statement):
    respelt = statement | {"end": statement["end"].replace("Z", "+00:00"), "price": "190"}
    assert "every figure follows" in check(respelt)
    assert "price: is '190.01', and should be 190.00" in check(respelt | {"price": "190.01"}, status=1)
    assert "end: is" in check(respelt | {"end": statement["end"].replace("Z", "+01:00")}, status=1)


def test_what_is_no_statement_is_bad_input_and_not_a_mismatch(api, statement):
    assert "standard input: this is no statement" in check([statement], status=2)
    assert "periods" in check(statement | {"periods": statement["periods"][:5]}, status=2)
    assert "version: is required" in check(api.get(f"/v1/settlement-prices/{at(0)}"), status=2)


def test_a_publication_that_leaves_a_half_hour_incomplete_is_on_the_feed_and_names_who_sent_what_it_took_in(api):
    start = "2023-06-01T10:00:00Z"
    api.store(flat(start, 60))
    close(api, "2023-06-01")
    cursor = api.get("/v1/settlement-changes", from_now=True)["cursor"]
    api.store({"start": after(start, 1), "system": {"defaulted": True, "backup_price": 10}})
    api.finished(publish(api, api.replay(trading_day="2023-06-01"))["id"])
    [row] = api.items("/v1/settlement-changes", cursor=cursor)
    assert (row["status"], row["defaulted_periods"], row["held_from"]) == ("incomplete", 1, ["local"])
