"""A run is laid over the standing data. `two_units` has the prices."""

from tests.two_units import FLAGGED, UNITS, at, offers, run, standing


def test_a_run_must_give_the_availability_that_the_standing_data_leaves_out(api):
    without_availability = {name: value for name, value in UNITS[1].items() if name != "availability_mw"}
    api.post("/v1/standing-data", standing(units=[UNITS[0], without_availability]))
    api.store(offers())
    sent = run()
    assert "availability_mw lacks B" in api.post("/v1/schedule-runs", sent, 422)["detail"]
    sent["intervals"][0]["availability_mw"] = {"B": 400}
    api.post("/v1/schedule-runs", sent)
    assert api.get(f"/v1/periods/{at(0)}")["price"] == FLAGGED
