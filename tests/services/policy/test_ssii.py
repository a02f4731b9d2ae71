"""A day's SSII, worked by hand, and how it is revised until it is fixed."""

from datetime import UTC, date, datetime, time, timedelta

import pytest

from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import HALF_HOUR, day_bounds, iso, starts
from flagtag.market.errors import ConflictError
from flagtag.market.exact_json import dumps
from flagtag.scheduling.ssii import fixing_moment
from flagtag.services.files.importing import import_files
from flagtag.services.policy import ssii, stored_ssii
from tests.builders import D, flat
from tests.in_process import flagtag
from tests.waiting import wait_for

PATH = "/v1/scheduling"


def forecasts(day, first_gap=0):
    """Demand is 1000 MW throughout. The first half hour is short by `first_gap`, and the second has a surplus."""
    gaps = {0: first_gap, 1: -400}
    return [
        {
            "start": iso(s),
            "demand_mw": 1000,
            "physical_notifications_mw": 700 - gaps.get(n, 0),
            "interconnector_mw": -100,
            "renewable_mw": 400,
        }
        for n, s in enumerate(starts(*day_bounds(date.fromisoformat(day)), HALF_HOUR))
    ]


@pytest.mark.parametrize(("day", "gap"), [("2024-01-10", 480), ("2024-03-31", 460), ("2024-10-27", 500)])
def test_ssii_counts_shortfalls_only_over_the_whole_days_demand(api, day, gap):
    found = api.post(f"{PATH}/ssii", {"trading_day": day, "half_hours": forecasts(day, gap), "siff_table": "example"})
    assert found["ssii"] == D("0.01")
    assert found["shortfall_mwh"] == gap / 2
    assert found["siff"] == D("0.4")


def test_a_part_of_a_day_gives_no_ssii(api):
    rows = forecasts("2024-01-11")
    assert "lacks 1 of its 48 half hours" in api.put(f"{PATH}/ssii/2024-01-11", {"half_hours": rows[1:]}, 422)["detail"]
    assert "listed twice" in api.put(f"{PATH}/ssii/2024-01-11", {"half_hours": rows + rows[:1]}, 422)["detail"]
    api.get(f"{PATH}/ssii/2024-01-11", 404)


def test_ssii_is_revised_while_indicative_and_a_past_day_is_fixed_at_once(api):
    future, past = f"{PATH}/ssii/2150-01-10", f"{PATH}/ssii/2024-01-12"
    sent = [api.put(future, {"half_hours": forecasts("2150-01-10", gap)}) for gap in (480, 480, 960)]
    assert [(each["status"], each["revision"]) for each in sent] == [
        ("indicative", 1),
        ("indicative", 1),
        ("indicative", 2),
    ]
    assert [each["ssii"] for each in api.items(f"{future}/revisions")] == [D("0.01"), D("0.02")]
    assert api.get(future, as_of=sent[0]["recorded_at"])["ssii"] == D("0.01")
    fixed = api.put(past, {"half_hours": forecasts("2024-01-12", 480)})
    assert fixed["status"] == "fixed"
    assert fixed["late"] is True
    assert fixed["siff"] == 0
    assert fixed["fixes_at"] == "2024-01-11T19:00:00Z"
    api.put(past, {"half_hours": forecasts("2024-01-12", 960)}, 409)
    assert [each["trading_day"] for each in api.items(f"{PATH}/ssii", limit=1)] == ["2024-01-12", "2150-01-10"]


SOON_DAY = date(2150, 1, 10)


def day_forecast(gap):
    return ssii.DayForecast(half_hours=forecasts(str(SOON_DAY), gap))


def fixing_soon(runtime, monkeypatch):
    """Stores an SSII of 0.01 that is fixed in a moment. Gives a function that waits for that."""
    fixes = datetime.now(UTC) + timedelta(seconds=3)
    monkeypatch.setattr(stored_ssii, "fixing_moment", lambda *_: fixes)
    assert stored_ssii.record(runtime, SOON_DAY, day_forecast(480), "test").status == "indicative"
    return lambda: wait_for(lambda: datetime.now(UTC) > fixes, "the fixing time")


def test_ssii_is_fixed_from_the_fixing_time_on_and_every_as_of_repeats_its_answer(runtime, monkeypatch):
    wait_until_fixed = fixing_soon(runtime, monkeypatch)
    before = stored_ssii.listing(runtime, stored_ssii.SsiiQuery())
    wait_until_fixed()
    with pytest.raises(ConflictError, match=r"was fixed at 0\.01"):
        stored_ssii.record(runtime, SOON_DAY, day_forecast(960), "test")
    fixed, after = stored_ssii.latest(runtime, SOON_DAY, None), stored_ssii.listing(runtime, stored_ssii.SsiiQuery())
    assert fixed.status == "fixed"
    assert fixed.late is False
    assert before.items[0].status == "indicative"
    assert after.items == [fixed]
    for page in (before, after):
        assert stored_ssii.listing(runtime, stored_ssii.SsiiQuery(as_of=page.as_of)) == page
        assert stored_ssii.revisions(runtime, SOON_DAY, stored_ssii.SsiiQuery(as_of=page.as_of)) == page
    assert stored_ssii.latest(runtime, SOON_DAY, fixed.as_of) == fixed


def test_an_import_that_spans_the_fixing_time_leaves_the_fixed_ssii_and_stores_the_rest(runtime, monkeypatch):
    wait_until_fixed = fixing_soon(runtime, monkeypatch)
    header = "StartTime,TSODemandForecast,TotalPN,NetInterconnectorSchedule,TSORenewableForecast"
    table = "\n".join([header, *(",".join(map(str, row.values())) for row in forecasts(str(SOON_DAY), 960))])
    files = [Source.of_bytes("bm014", table.encode()), Source.of_bytes("later", dumps(flat("2150-02-01T00:00Z", 1)))]

    def slow_at_the_end(stage, done, total):
        if stage == "storing periods" and done == total:
            wait_until_fixed()

    summary = import_files(runtime, files, ReadOptions(), "test", slow_at_the_end)
    assert summary.ssii_days == 0
    assert summary.periods_revised == 1
    assert "was fixed at 0.01" in summary.notes[0]
    assert stored_ssii.latest(runtime, SOON_DAY, None).ssii == D("0.01")
    assert stored_ssii.latest(runtime, SOON_DAY, None).revision == 1


def test_the_fixing_time_is_irish_time_between_1900_and_2200():
    assert iso(fixing_moment(date(2024, 7, 2), time(22))) == "2024-07-01T21:00:00Z"
    assert "FLAGTAG_SSII_FIXING_TIME" in flagtag("rules", status=2, ssii_fixing_time="18:59").stderr
