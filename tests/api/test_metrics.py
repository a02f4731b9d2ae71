"""What `/metrics` says of the stored periods."""

import json

from tests.builders import flat


def test_metrics_give_the_newest_priced_period_and_the_incomplete_count(api):
    def metrics():
        rows = (line.rpartition(" ") for line in api.get("/metrics").splitlines() if not line.startswith("#"))
        return {name: json.loads(value.replace("+Inf", "Infinity")) for name, _, value in rows}

    api.store(flat("2020-01-01T00:00:00Z", 1), {"start": "2020-01-02T00:00:00Z"}, flat("2191-01-01T00:00:00Z", 1))
    before = metrics()
    api.store(flat("2020-01-02T00:00:00Z", 1))
    now, age = metrics(), "flagtag_newest_priced_period_age_seconds"
    assert before["flagtag_incomplete_periods"] == 1
    assert now["flagtag_incomplete_periods"] == 0
    assert before["flagtag_recent_incomplete_periods"] == 0
    assert round((before[age] - now[age]) / 3600) == 24
