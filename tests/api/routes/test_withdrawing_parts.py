"""Taking a part of a period back."""

from tests.builders import D, action, flat, spike
from tests.in_process import Service, new_key
from tests.reports import START as REPORT_START
from tests.reports import five_minute_csv, ranked_csv


def withdraw(api, start, kind, status=200, reason="a mistake"):
    return api.call("DELETE", f"/v1/periods/{start}/{kind}", None, status, reason=reason)


def test_a_withdrawal_is_a_revision_with_a_reason_and_the_part_can_be_sent_again(api):
    start = "2019-02-03T12:00:00Z"
    document = spike(start)
    document["schedule"]["run_at"] = "2030-01-01T00:00:00Z"
    [sent] = api.store(document)["items"]
    before = api.get(f"/v1/periods/{start}")
    for reason in ("", " "):
        assert withdraw(api, start, "schedule", 422, reason)["errors"][0]["field"] == "reason"
    assert "nothing to withdraw" in withdraw(api, start, "system", 404)["detail"]
    gone = withdraw(api, start, "schedule")
    assert gone["revision"] == 2
    assert gone["status"] == "incomplete"
    assert gone["units"] == []
    assert gone["reason"] == "a mistake"
    assert withdraw(api, start, "schedule") == gone
    assert "schedule" not in api.get(f"/v1/periods/{start}/inputs")
    assert api.items("/v1/flags", trading_day="2019-02-03") == []
    assert len(api.items("/v1/flags", trading_day="2019-02-03", as_of=before["recorded_at"])) == 3
    assert [each["in_use"] for each in api.items(f"/v1/periods/{start}/schedules")] == [False]
    assert api.replay(trading_day="2019-02-03")["differences"] == []
    # The mistyped year no longer outranks the right schedule.
    right = api.put(f"/v1/periods/{start}/schedule", document["schedule"] | {"run_at": "2019-02-03T11:50:00Z"})
    assert right["price"] == sent["price"]
    assert right["revision"] == 3


def test_withdrawing_acceptances_takes_their_given_flags_too(api):
    start = "2019-02-04T12:00:00Z"
    api.put(f"/v1/periods/{start}/acceptances", [action("A", 5, 10, 0)])
    assert withdraw(api, start, "acceptances")["missing"] == ["acceptances"]
    assert api.items("/v1/flags", trading_day="2019-02-04") == []


def test_a_withdrawn_system_part_leaves_semos_and_a_withdrawn_set_stays_withdrawn(api):
    for table in (ranked_csv(), five_minute_csv(70)):
        api.post("/v1/imports", table.encode())
    assert "comes from imported reports" in withdraw(api, REPORT_START, "system", 409)["detail"]
    assert api.put(f"/v1/periods/{REPORT_START}/system", {"demand_control": True})["price"] == 3000
    assert withdraw(api, REPORT_START, "system")["price"] == 70
    assert api.get(f"/v1/periods/{REPORT_START}/inputs")["system"]["backup_price"] == D("88.5")
    withdraw(api, REPORT_START, "acceptances")
    for table, status in ((five_minute_csv(70), "incomplete"), (ranked_csv(), "priced")):
        api.post("/v1/imports", table.encode())
        assert api.get(f"/v1/periods/{REPORT_START}")["status"] == status


def test_only_an_operator_withdraws(new_database):
    url, start = new_database(), "2019-02-04T12:00:00Z"
    key = new_key("feed", "write", database_url=url)
    with Service(worker=False, database_url=url) as service:
        service.api.http.headers["Authorization"] = f"Bearer {key}"
        service.api.store(flat(start, 1))
        assert "needs the operate role" in withdraw(service.api, start, "acceptances", 403)["detail"]
