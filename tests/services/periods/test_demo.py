"""The demo's earlier weeks load behind the day of the spike."""

from datetime import date
from itertools import islice
from statistics import mean

from flagtag.sample import days
from flagtag.sample.fleet import SMALL
from flagtag.services.periods import demo
from tests.builders import result_of
from tests.waiting import wait_for


def test_the_weeks_lead_up_to_the_spike_and_the_limit_on_wind_binds_more_as_they_go():
    def periods_bound(day):
        results = map(result_of, islice(days.sample_day(day, SMALL, weather=weeks[day]), 0, None, 12))
        return sum(each.id == "S_SNSP" and each.state != "slack" for result in results for each in result.constraints)

    weeks = days.demo_weeks()
    assert (len(weeks), max(weeks), min(weeks)) == (27, date(2019, 1, 23), date(2018, 12, 28))
    bound = list(map(periods_bound, sorted(weeks)))
    assert mean(bound[-7:]) > 2 * mean(bound[:7])
    assert bound != sorted(bound)


def test_loading_stops_with_no_day_half_stored_and_goes_on_from_there(own_service, monkeypatch):
    def stored():
        return {row["trading_day"]: row["priced"] for row in own_service.api.items("/v1/trading-days")}

    monkeypatch.setattr(demo, "sample_day", lambda day, **options: days.sample_day(day, SMALL, **options))
    demo.load_demo(own_service.runtime)
    for least in (2, 4):
        with demo.loading_earlier_days(own_service.runtime):
            wait_for(lambda count=least: len(stored()) >= count, "more days")
        assert (set(stored().values()), len(stored()) < 28, "2019-01-23" in stored()) == ({288}, True, True)
    assert len(own_service.api.items("/v1/activity", sender="demo")) == len(stored())
    assert own_service.api.get("/v1/coverage", trading_day="2019-01-23")["invented"] is True
