"""Every act is on record, with who did it and why."""

import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import close, publish, upload
from tests.builders import flat
from tests.in_process import Service, flagtag, new_key
from tests.reports import five_minute_csv
from tests.two_units import DAY, at, run, standing


def acts(api, *fields, **query):
    return [tuple(row[name] for name in fields) for row in api.items("/v1/activity", **query)]


def test_each_kind_of_act_is_listed_once_with_its_reason_and_days(two_unit_service, tmp_path):
    api, settings = two_unit_service.api, two_unit_service.settings
    (file := tmp_path / "period.json").write_bytes(dumps(flat(at(1), 7)))
    forecasts = api.get("/openapi.json")["paths"]["/v1/scheduling/ssii/{day}"]["put"]["requestBody"]["content"]
    for _ in range(2):  # A repeat stores nothing, and is no act.
        api.post("/v1/periods", [flat(at(576), 1), flat(at(-288), 1)], reason="two days")
        api.call("PUT", f"/v1/periods/{at(0)}/system", {"backup_price": 1}, reason="a part")
        api.post("/v1/standing-data", standing(10), reason="a version")
        api.post("/v1/schedule-runs", run(first=155, length=2), reason="a run over midnight")
        api.call("PUT", "/v1/scheduling/ssii/2019-01-24", forecasts["application/json"]["example"], reason="forecasts")
        upload(api, five_minute_csv(70), reason="a report")
        flagtag("import", file, "--reason", "a file", **settings)
    api.call("DELETE", "/v1/standing-data/2", reason="a wrong version")
    close(api)
    preview = api.finished(
        api.post("/v1/replays", {"trading_day": DAY, "rules_at": "2019-01-24"}, 202, reason="try")["id"]
    )
    api.finished(publish(api, preview)["id"])
    assert acts(api, "action", "reason", "first_day", "last_day", limit=2) == [
        ("write", None, DAY, DAY),
        ("write", "two days", "2024-03-04", "2024-03-07"),
        ("write", "a part", DAY, DAY),
        ("write", "a version", DAY, DAY),
        ("write", "a run over midnight", DAY, "2024-03-06"),
        ("write", "forecasts", "2019-01-24", "2019-01-24"),
        ("import", "a report", DAY, DAY),
        ("import", "a file", DAY, DAY),
        ("withdrawal", "a wrong version", DAY, DAY),
        ("closing", "invoiced", DAY, DAY),
        ("replay", "try", DAY, DAY),
        ("replay", "agreed", DAY, DAY),
        ("publication", "agreed", DAY, DAY),
    ]
    assert acts(api, "reason", trading_day="2024-03-06") == [("a run over midnight",)]
    assert acts(api, "reason", from_="2024-03-07") == [("two days",)]
    assert acts(api, "reason", to=DAY) == [("two days",), ("forecasts",)]
    assert acts(api, "reason", action="import", sender="local") == [("a report",)]
    viewed = two_unit_service.sql(
        "SELECT action, reason, first_day::text, last_day::text FROM activity ORDER BY recorded_at"
    )
    assert viewed == acts(api, "action", "reason", "first_day", "last_day")
    assert api.get(f"/v1/periods/{at(576)}")["reason"] == "two days"
    assert "must not be blank" in api.post("/v1/periods", flat(at(0), 1), 422, reason=" ")["detail"]
    assert "must not be blank" in flagtag("import", file, "--reason", " ", status=2, **settings).stderr


def test_keys_and_cancellations_are_listed_and_move_no_as_of(new_database):
    with Service(worker=False, database_url=(url := new_database())) as service:
        service.api.store(flat(at(0), 1))
        as_of = service.api.get("/v1/prices")["as_of"]
        api = service.new_api(new_key("desk", "operate", database_url=url))
        new_key("feed", "write", database_url=url)
        number = api.post("/v1/replays", {"trading_day": DAY}, 202)["id"]
        for _ in range(2):
            api.post(f"/v1/replays/{number}/cancel", reason="=the wrong day")
            flagtag("keys", "revoke", "feed", "--reason", "leaked", database_url=url)
        assert acts(api, "action", "reason", "details")[1:] == [
            ("key_created", None, ["key desk, role operate"]),
            ("key_created", None, ["key feed, role write"]),
            ("replay", None, ["replay 1, mode verify"]),
            ("cancellation", "=the wrong day", ["replay 1"]),
            ("key_revoked", "leaked", ["key feed"]),
        ]
        assert acts(api, "action", sender="desk") == [("replay",), ("cancellation",)]
        assert "'=the wrong day" in api.get("/v1/activity", format="csv")
        assert api.get("/v1/prices")["as_of"] == as_of


def test_a_held_record_shows_on_its_period_and_the_activity_keeps_who_ended_or_published_it(own_service):
    ann, bob, cat = (
        own_service.new_api(new_key(name, "operate", **own_service.settings)) for name in ("ann", "bob", "cat")
    )
    path = f"/v1/periods/{at(0)}"
    ann.store(flat(at(0), 100), flat(at(1), 100))
    assert (bob.get(path)["closed"], bob.get(path)["held"]) == (False, False)
    close(ann)
    ann.store(flat(at(0), 140), flat(at(1), 140))
    seen = bob.http.get(path)
    assert (seen.json()["closed"], seen.json()["held"]) == (True, True)
    sent = bob.http.put(
        f"{path}/acceptances", json=flat(at(0), 100)["acceptances"], headers={"If-Match": seen.headers["etag"]}
    )
    assert sent.status_code == 200
    assert bob.get(path)["held"] is False
    bob.store(flat(at(1), 150))
    [(ended,), (replaced,)] = acts(ann, "details", sender="bob")
    assert f"ended the held acceptances from ann, for period {at(0)}" in ended
    assert replaced == [f"replaced the held acceptances from ann, for period {at(1)}"]

    cat.finished(publish(cat, cat.replay(trading_day=DAY))["id"])
    assert (
        f"took in the held acceptances from bob, for period {at(1)}" in acts(ann, "details", action="publication")[0][0]
    )
    revisions = ann.items(f"/v1/periods/{at(1)}/revisions")
    assert [(each["sender"], each["held_from"]) for each in revisions] == [("ann", []), ("cat", ["bob"])]
    assert ann.get(f"/v1/periods/{at(1)}")["held_from"] == ann.items("/v1/changes")[-1]["held_from"] == ["bob"]


def test_the_lists_and_the_activity_say_who_withdrew_a_run_that_no_period_uses(two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", [run(run_at=-1), run(run_at=-2)])
    assert api.call("DELETE", "/v1/schedule-runs/2", reason="a test run")["periods"] == []
    withdrawals = [(row["withdrawn_by"], row["withdrawal_reason"]) for row in api.items("/v1/schedule-runs")]
    assert withdrawals == [("local", "a test run"), (None, None)]
    assert acts(api, "sender", "reason", "details", action="withdrawal", trading_day=DAY) == [
        ("local", "a test run", ["run 2"])
    ]


@pytest.fixture(scope="module")
def with_a_key(new_database):
    new_key("Seán", "read", database_url=(url := new_database()))
    return url


@pytest.mark.parametrize(
    "name",
    [
        "local",
        "Local ",
        "anonymous",
        "demo",
        "flagtag  follow",
        "command line (root)",
        "SEÁN",
        "lo\u200bcal",
        "l\u043ecal",
        "seán\u3164",
        "seán\u2800",
        "\u3164",
        "flagtag-serve",
        "command-line (root)",
    ],
)
def test_no_key_can_pass_for_another_sender(with_a_key, name):
    assert "could pass for" in flagtag("keys", "create", name, status=2, database_url=with_a_key).stderr
