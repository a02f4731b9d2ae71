"""Whether an input is held goes by its content, and not by its origin or its id."""

import pytest

from tests.api_client import close, upload
from tests.builders import flat
from tests.reports import five_minute_csv
from tests.two_units import DAY, FLAT, at, offers, run, semos_set, standing, whole


def held(api):
    return api.get(f"/v1/trading-days/{DAY}")["held"]


def filled_from_semo(api):
    api.store(flat(at(0), 100, system={"short_term_reserve_mw": 900}, invented=True))
    upload(api, five_minute_csv(70))
    assert api.get(f"/v1/periods/{at(0)}")["from_semo"] == ["system"]


@pytest.mark.parametrize(
    ("settle", "kind", "slip"),
    [
        (filled_from_semo, "system", {"demand_control": True}),
        (lambda api: upload(api, semos_set()), "acceptances", []),
        (lambda api: api.post("/v1/schedule-runs", run()), "schedule", whole(FLAT)["schedule"]),
    ],
)
def test_sending_back_the_settled_input_ends_a_hold_wherever_that_input_came_from(two_unit_service, settle, kind, slip):
    api, path = two_unit_service.api, f"/v1/periods/{at(0)}"
    settle(api)
    close(api)
    api.put(f"{path}/{kind}", slip)
    assert held(api) > 0
    api.put(f"{path}/{kind}", api.get(f"{path}/inputs")[kind])
    assert held(api) == 0
    assert api.replay(trading_day=DAY)["differences"] == []


def test_standing_data_that_is_sent_again_under_a_new_id_holds_nothing(two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run())
    api.store(offers(cheap_unit="BB"))  # With no price, the period follows the standing data at once.
    close(api)
    api.post("/v1/standing-data", standing(10))
    assert held(api) > 0
    api.post("/v1/standing-data", standing())
    assert held(api) == 0


def test_a_gap_whose_run_is_replaced_can_take_standing_data_from_after_the_closing(two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run(length=4))  # Only its first period is flagged, so the others are gaps.
    close(api)
    api.post("/v1/standing-data", standing(10))
    assert api.store(whole(FLAT) | {"start": at(3)})["held"] == 1
