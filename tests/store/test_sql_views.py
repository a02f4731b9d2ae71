"""The names and trading days in the SQL views, and the docs' queries for Grafana."""

import re
from datetime import date, datetime

import pytest

from tests.api_client import upload
from tests.builders import D, action, after, spike
from tests.processes import ROOT

FIRST = "2019-03-31T21:50:00Z"
"""Ten minutes before trading day 2019-04-01 begins, on the evening after the clocks went forward."""
TIE_LINE = "the North-South tie line, flowing from Ireland"
PANELS = re.findall(r"```sql\n(SELECT[^`]*__timeFilter[^`]*)```", (ROOT / "docs" / "sql-views.md").read_text())


@pytest.fixture(scope="module")
def stored(service):
    service.api.store(*(spike(after(FIRST, n)) for n in range(5)))
    acting = [action(name, 1, 1, 0, flagged_by=["S_PRM_NEW"]) for name in ("GU_400200", "GU_400201", "OWNED")]
    service.api.store({"start": after(FIRST, 9), "acceptances": acting})
    upload(service.api, "unit,description\nSOUTH,Old Mill\nGU_400201,Our weir")
    upload(service.api, "unit,description\nSOUTH,New Mill")
    register = "ResourceName,ParticipantFullName,ResourceType,Jurisdiction,FuelType\nOWNED,Invented Power,GEN,ROI,GAS"
    upload(service.api, register)
    return service


def test_the_views_call_each_id_what_the_api_does(stored):
    for kind in ("unit", "constraint"):
        listed = [(row["name"], row["description"], row["fuel"]) for row in stored.api.items(f"/v1/{kind}s")]
        assert sorted(stored.sql("SELECT name, description, fuel FROM current_names WHERE kind = %s", kind)) == listed
    assert set(stored.sql("SELECT unit_name, constraint_name FROM current_flag_causes WHERE source = 'given'")) == {
        (name, "primary operating reserve") for name in ("Ardnacrusha 1", "Our weir", "gas unit of Invented Power")
    }
    assert set(stored.sql("SELECT unit_name FROM current_flags WHERE source = 'schedule'")) == {("New Mill",), (None,)}


@pytest.mark.parametrize("view", ["current_flags", "current_flag_causes", "current_constraints"])
def test_a_trading_day_begins_at_23_in_summer_time_too_and_is_found_by_index(stored, view):
    days = f"SELECT trading_day, count(DISTINCT start) FROM {view} WHERE source = 'schedule' GROUP BY 1 ORDER BY 1"
    assert stored.sql(days) == [(date(2019, 3, 31), 2), (date(2019, 4, 1), 3)]
    stored.sql(f"ALTER DATABASE {stored.sql('SELECT current_database()')[0][0]} SET enable_seqscan = off")
    plan = str(stored.sql(f"EXPLAIN SELECT start FROM {view} WHERE trading_day = '2019-04-01'"))
    assert ("flag_sets_trading_day_idx" in plan, "directory_entries" in plan) == (True, False)


def test_the_queries_for_grafana(stored):
    def run(query):
        in_range = f"start BETWEEN '{after(FIRST, 1)}' AND '{after(FIRST, 4)}'"
        return stored.sql(query.replace("$__timeFilter(start)", in_range).replace("${unit:sqlstring}", "'SOUTH'"))

    prices, hours, units, timeline = map(run, PANELS)
    times = [datetime.fromisoformat(after(FIRST, n)) for n in range(1, 5)]
    assert prices == [(time, 900, -10) for time in times]
    assert [(str(day), *rest) for day, *rest in hours] == [
        ("2019-03-31 00:00:00", "S_MWR_ROI", D("0.08")),
        ("2019-04-01 00:00:00", "S_MWR_ROI", D("0.25")),
    ]
    assert units == [(*unit, "S_MWR_ROI", TIE_LINE, D("0.33")) for unit in (("NORTH", None), ("SOUTH", "New Mill"))]
    assert timeline == [(time, 0, 1, 1) for time in times]
