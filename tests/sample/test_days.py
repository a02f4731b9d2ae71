from datetime import date, timedelta

import pytest

from flagtag.engine import calculate
from flagtag.market.document import read_document
from flagtag.sample.days import DEMO_DAY, sample_day, spike_start
from flagtag.sample.fleet import REAL, SMALL, Size


def test_a_seed_gives_one_day():
    assert (
        list(sample_day(DEMO_DAY, SMALL, 4))
        == list(sample_day(DEMO_DAY, SMALL, 4))
        != list(sample_day(DEMO_DAY, SMALL, 5))
    )


def test_the_real_size():
    document = next(sample_day(DEMO_DAY, REAL))
    units, constraints = document["schedule"]["units"], document["schedule"]["constraints"]
    assert len(units) == 300
    assert len(constraints) == 60
    assert len(document["acceptances"]) == 40
    assert sum(len(unit.get("reserve_curves", ())) >= 4 for unit in units) == 70
    assert len({constraint["type"] for constraint in constraints}) == 10


@pytest.mark.parametrize(("day", "periods"), [(DEMO_DAY, 288), (date(2025, 3, 30), 276), (date(2025, 10, 26), 300)])
def test_a_day_has_binding_constraints_both_directions_and_one_spike(day, periods):
    results = [calculate(read_document(each)) for each in sample_day(day, Size())]
    assert len(results) == periods
    assert all(result.status == "priced" and result.invented for result in results)
    assert [r.start for r in results if r.price > 1000] == [
        spike_start(day) + timedelta(minutes=5 * n) for n in range(6)
    ]
    assert {result.net_imbalance_volume_mwh > 0 for result in results} == {True, False}
    binding = {each.type for result in results for each in result.constraints if each.state == "binding"}
    assert binding >= {"reserve", "inertia", "min_units", "snsp", "rocof", "tie_line"}
    assert {each.state for r in results for each in r.constraints if each.when} == {"binding", "slack", "inactive"}
    reasons = [why for result in results for unit in result.units for why in unit.reasons]
    assert {why.constraint for why in reasons if why.flag == "system_service_flag"} == {"S_REP_ALL"}
    assert any(why.unit_limit == "ramp_up" for why in reasons)
