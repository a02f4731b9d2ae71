"""A what-if is published by its id only while all that it read still stands."""

import pytest

from flagtag.flagging.flags import flag_schedule
from flagtag.market.exact_json import dumps
from flagtag.services.replay import recomputing
from tests.api_client import close, publish, upload
from tests.builders import action, flat
from tests.in_process import Service, flagtag
from tests.reports import five_minute_csv, half_hour_csv
from tests.two_units import DAY, FLAGGED, FLAT, at, offers, run, standing

CAP = {"overrides": {"price_cap": 40}}


@pytest.fixture
def api(two_unit_service):
    two_unit_service.api.post("/v1/schedule-runs", run(length=2))
    two_unit_service.api.store(offers(0), offers(1))
    return two_unit_service.api


def price(api):
    return api.get(f"/v1/periods/{at(0)}")["price"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda api: api.store(offers(dear=300)), f"period {at(0)}: revision 3 was made by local"),
        (lambda api: api.store(flat(at(5), 1)), f"period {at(5)}: revision 1 was made by local"),
        (lambda api: api.post("/v1/schedule-runs", run(FLAT, run_at=-1)), f"period {at(0)}: revision 3"),
        (lambda api: api.post("/v1/standing-data", standing(10)), "version 2 of the standing data has come into force"),
        (
            lambda api: api.replay(trading_day=DAY, publish=True, reason="other", overrides={"qpar_mwh": 1}),
            "revision 3",
        ),
        (close, f"trading day {DAY} was closed by local"),
    ],
    ids=["a part", "another period of the half hour", "a run", "standing data", "another publishing", "a closing"],
)
def test_a_change_since_the_preview_is_refused_and_named(api, change, said):
    preview = api.replay(from_=at(0), to=at(1), **CAP)
    change(api)
    assert said in publish(api, preview, 409)["detail"]
    assert price(api) != 40


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda api: api.store(offers(dear=300)), f"period {at(0)}: acceptances: what is held was changed by local"),
        (lambda api: api.store(offers(1)), f"period {at(1)}: acceptances: what is held"),
        (lambda api: upload(api, five_minute_csv(1, 2, 3)), f"period {at(2)}: system: what is held"),
    ],
    ids=["one more", "one undone", "SEMO's figures for a gap"],
)
def test_so_is_a_change_to_what_is_held(api, change, said):
    close(api)
    api.store(offers(1, dear=300), flat(at(2), 9))
    preview = api.replay(trading_day=DAY)
    change(api)
    assert said in publish(api, preview, 409)["detail"]


def test_what_the_preview_did_not_read_does_not_stop_it(api):
    preview = api.replay(trading_day=DAY, **CAP)
    api.store(offers(), flat("2024-03-06T10:00:00Z", 1))
    api.post("/v1/schedule-runs", run(FLAT, run_at=-9))
    api.post("/v1/standing-data", standing(10, standing_from="2024-03-06"))
    upload(api, half_hour_csv(5))
    done = api.finished(publish(api, preview)["id"])
    assert done["mode"] == "publish"
    assert done["preview_id"] == preview["id"]
    result = api.get(f"/v1/periods/{at(0)}")
    assert result["price"] == 40
    assert result["reason"] == "agreed"


def test_another_rulebook_or_another_version_of_flagtag_is_refused(api, two_unit_service, tmp_path):
    preview = api.replay(trading_day=DAY, **CAP)
    (path := tmp_path / "rules.toml").write_text(
        '[[qpar_mwh]]\nfrom = 2024-01-01\nvalue = 3\nmark = "assumed"\nevidence = "A test."\n'
    )
    settings = two_unit_service.settings | {"rulebook": path}
    said = flagtag("publish", preview["id"], "--reason", "agreed", status=2, **settings).stderr
    assert "the rulebook's qpar_mwh has changed" in said
    two_unit_service.sql("UPDATE replays SET engine_version = NULL")  # As version 0.2.0 left it.
    assert "another version of flagtag" in publish(api, preview, 409)["detail"]
    assert price(api) == FLAGGED


def test_only_a_finished_what_if_with_a_reason_can_be_published(api, new_database):
    assert "the mode sweep" in publish(api, api.replay(trading_day=DAY, sweep={"qpar_mwh": [1]}), 409)["detail"]
    assert publish(api, api.replay(trading_day=DAY), 422, reason=" ")["errors"][0]["field"] == "reason"
    assert api.post("/v1/replays/2/publication", status=422)["errors"][0]["field"] == "reason"
    assert api.post("/v1/replays/2/publication", status=202, reason="agreed")["reason"] == "agreed"
    publish(api, {"id": 99}, 404)
    with Service(worker=False, database_url=new_database()) as idle:
        idle.api.store(flat(at(0), 1))
        queued = idle.api.post("/v1/replays", {"trading_day": DAY}, 202)
        assert "the status queued" in publish(idle.api, queued, 409)["detail"]


def test_a_preview_warns_of_a_price_that_publishing_will_not_take_away(api, two_unit_service):
    api.post("/v1/standing-data", standing(unscheduled=["BB"]))
    api.replay(trading_day=DAY, publish=True, reason="adopted")
    api.store(offers(cheap_unit="BB"))
    api.post("/v1/standing-data", standing())
    preview = api.replay(trading_day=DAY)
    assert "1 of these periods would be left with no price" in preview["notes"][0]
    assert "would leave 1 of its periods with no price" in publish(api, preview, 409)["detail"]
    assert "flagtag publish" not in flagtag("replay", DAY, status=1, **two_unit_service.settings).stdout


def test_a_stale_preview_has_a_code_of_its_own(api):
    preview = api.replay(trading_day=DAY, **CAP)
    api.store(offers(dear=300))
    assert publish(api, preview, 409)["code"] == "stale_preview"


def test_a_day_fails_if_publishing_would_store_anything_but_what_the_preview_showed(api, monkeypatch):
    """The flag test changes, and the version does not. With A no longer flagged, 50 becomes 125, under a cap of 100."""
    preview = api.replay(trading_day=DAY, overrides={"price_cap": 100})
    assert preview["differences"] == []

    def without_constraints(schedule, *rest, **named):
        return flag_schedule(schedule.model_copy(update={"constraints": []}), *rest, **named)

    monkeypatch.setattr(recomputing, "flag_schedule", without_constraints)
    failed = api.finished(publish(api, preview)["id"])
    assert failed["status"] == "failed"
    assert f"period {at(0)}: replay {preview['id']} showed 50.00, and publishing gives 100.00" in failed["error"]
    assert price(api) == FLAGGED
    assert api.items("/v1/activity", action="publication") == []


def test_reset_takes_away_a_price_that_only_an_override_gave_and_names_each_override(api):
    """An action with no flags leaves the period unpriced, until a threshold of 3 MWh drops it."""
    unflagged = {"unit": "C", "quantity_mwh": 2, "price": 9}
    api.store({"start": at(3), "acceptances": [action("A", 5, 70), unflagged]})

    def prices():
        return [row["price"] for row in api.items("/v1/prices")]

    assert prices() == [FLAGGED, FLAGGED, None]
    api.replay(trading_day=DAY, overrides={"dmat_mwh": 3, "price_cap": 45}, publish=True, reason="a slip")
    assert prices() == [45, 45, 45]
    preview = api.replay(trading_day=DAY, reset=True)
    assert "Reset drops these published overrides: dmat_mwh=3, price_cap=45." in preview["notes"]
    assert api.finished(publish(api, preview)["id"])["status"] == "done"
    assert prices() == [FLAGGED, FLAGGED, None]


def test_reset_does_not_excuse_a_price_that_a_new_override_takes_away(api):
    api.replay(trading_day=DAY, **CAP, publish=True, reason="a slip")
    publish(api, api.replay(trading_day=DAY, reset=True, overrides={"dmat_mwh": 6}), 409)


def test_a_gap_that_is_filled_beside_published_overrides_says_so(api):
    api.replay(trading_day=DAY, **CAP, publish=True, reason="agreed")
    filled, other_day = api.store(flat(at(2), 100), flat(at(288), 100))["items"]
    assert (filled["price"], other_day["notes"]) == (100, [])
    [note] = filled["notes"]
    assert f"Other periods of trading day {DAY} have published overrides (price_cap=40)" in note
    assert note in api.get(f"/v1/periods/{at(2)}")["explanation"]
    assert api.store(offers(dear=300))["items"][0]["notes"] == []
    assert any("price_cap=40" in each for each in upload(api, dumps(flat(at(3), 100)).decode())["notes"])

    close(api)
    api.store(flat(at(4), 100))
    preview = api.replay(trading_day=DAY)
    assert any("Held records fill 1 of these periods under the rulebook's own" in each for each in preview["notes"])
    api.finished(publish(api, preview)["id"])
    assert note in api.get(f"/v1/periods/{at(4)}")["explanation"]
