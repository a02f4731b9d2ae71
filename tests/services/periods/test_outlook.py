"""What a correction, or what is held, would do to a period and its half hour."""

from flagtag.market.exact_json import dumps
from tests.api_client import close, publish, upload
from tests.builders import D, action, after, flat, half_hour, spike, two_offers
from tests.in_process import new_key
from tests.reports import five_minute_csv
from tests.two_units import DAY, at, offers, run, semos_set

PRICES = "price_before", "price_after", "half_hour_price_before", "half_hour_price_after"


def prices(outlook):
    return [outlook[name] for name in PRICES]


def test_a_correction_is_priced_under_published_overrides_and_stores_nothing(own_service):
    api, path = own_service.api, f"/v1/periods/{at(1)}"
    api.store(*(two_offers(at(n)) for n in range(6)))
    api.replay(trading_day=DAY, overrides={"qpar_mwh": 5}, publish=True, reason="agreed")
    acts, corrected = api.items("/v1/activity"), [action("A", 10, 50), action("B", 5, 160)]
    found = api.post(f"{path}/outlook", {"acceptances": corrected})
    assert (prices(found), found["closed"]) == ([100, 160, 100, 110], False)
    assert found["inputs"] == [{"subject": "B offer 1/1", "field": "price", "before": 100, "after": 160}]
    assert "€160.00/MWh" in found["explanation"][-1]
    assert api.items("/v1/activity") == acts
    assert api.put(f"{path}/acceptances", corrected)["price"] == 160
    defaulted = api.post(f"{path}/outlook", {"system": {"defaulted": True, "backup_price": 40}})
    assert prices(defaulted) == [160, 40, 110, 90]


def test_on_a_closed_day_it_takes_in_all_that_is_held_as_publishing_does(two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run(length=6))
    api.store(*map(offers, range(5)))
    close(api)
    late = [{"unit": "B", "quantity_mwh": 5, "price": 80}]
    api.store({"start": at(5), "acceptances": late})
    assert prices(api.get(f"/v1/periods/{at(5)}/outlook")) == [None, 80, None, 55]
    before = api.get("/v1/prices")["as_of"]
    found = api.post(f"/v1/periods/{at(0)}/outlook", {"acceptances": [late[0] | {"price": "110.06"}]})
    assert (prices(found), found["other_held_periods"]) == ([50, D("110.06"), None, D("65.01")], [at(5)])

    api.put(f"/v1/periods/{at(0)}/acceptances", [late[0] | {"price": "110.06"}])
    changes = api.items("/v1/held-changes", limit=1, to=at(5))
    assert [(row["start"], row["subject"], row["field"]) for row in changes] == [
        (at(0), "acceptances", "count"),
        (at(0), "A offer 1/1", "*"),
        (at(0), "B offer 1/1", "price"),
    ]
    assert api.items("/v1/held-changes", to=at(5), as_of=before) == []
    assert f"{at(0)},B offer 1/1,price,50,110.06" in api.get("/v1/held-changes", format="csv")
    preview = api.replay(trading_day=DAY)
    published = api.finished(publish(api, preview)["id"])
    assert api.get(f"/v1/settlement-prices/{at(0)}")["price"] == D("65.01")
    names = "publication_id", "publication_status", "is_worth_publishing"
    assert [preview[name] for name in names] == [None, None, True]
    assert [api.get(f"/v1/replays/{preview['id']}")[name] for name in names] == [published["id"], "done", False]


def test_a_stale_etag_bad_figures_and_an_absent_period_are_refused(own_service):
    api, path = own_service.api, f"/v1/periods/{at(0)}"
    api.get(f"{path}/outlook", 404)
    api.store(*half_hour(at(0), 100))
    stale = {"If-Match": api.http.get(f"{path}/inputs").headers["ETag"]}
    api.store(flat(at(0), 101))
    assert api.http.post(f"{path}/outlook", content=dumps({"acceptances": []}), headers=stale).status_code == 412
    assert (
        "acceptances[0] (A).price"
        in api.post(f"{path}/outlook", {"acceptances": [action("A", 1, "1,5")]}, 422)["detail"]
    )
    assert "schedule" in api.post(f"{path}/outlook", {"schedule": {}}, 422)["detail"]


def test_it_warns_of_taking_a_part_over_from_semo_and_of_losing_a_price(own_service):
    upload(api := own_service.api, semos_set(), five_minute_csv(70))
    path = f"/v1/periods/{at(0)}/outlook"
    taken_over, lost = api.post(path, {"acceptances": offers()["acceptances"]})["notes"]
    assert ("later sets will not replace" in taken_over, "would lose its price" in lost) == (True, True)
    assert "still filled from SEMO's" in api.post(path, {"system": {}})["notes"][0]
    assert api.get(path)["notes"] == []


def test_a_caller_is_told_its_role(own_service):
    assert own_service.api.get("/v1/access") == {"sender": "local", "role": "operate"}
    key = new_key("viewer", "read", **own_service.settings)
    assert own_service.new_api(key).get("/v1/access") == {"sender": "viewer", "role": "read"}
    own_service.api.get("/v1/access", 401)


SENTENCES = {
    "The system was long by 10 MWh, and bids from SOUTH set the price; all were flagged, with S_MWR_ROI among the "
    "causes, and counted at the marginal price of €900.00, which PEAKER set.": spike(""),
    "The system was short by 15 MWh, and offers from A and B set the price.": two_offers(""),
    "The system was short by 5 MWh, and offers from A set the price; the cap then applied.": flat("", 99_999),
    "The system was balanced, and the back-up price applies.": flat("", 1, 0, system={"backup_price": 7}),
    "It was declared defaulted, so the back-up price applies.": {"system": {"defaulted": True, "backup_price": 7}},
    "It has no price, as it lacks acceptances.": {"system": {}},
}


def test_each_period_of_a_half_hour_has_a_sentence(api):
    start = "2019-01-24T12:00:00Z"
    api.store(*(period | {"start": after(start, n)} for n, period in enumerate(SENTENCES.values())))
    assert [row["sentence"] for row in api.get(f"/v1/settlement-prices/{start}")["periods"]] == list(SENTENCES)
