"""A request that has several versions of a part is harmless to repeat, as an import is."""

from tests.builders import flat
from tests.two_units import at


def prices(api, period):
    return [row["price"] for row in api.items(f"/v1/periods/{at(period)}/revisions")]


def test_repeating_two_versions_of_a_part_stores_neither_again(api):
    in_irish_summer_time = at(0).replace("T10:00:00Z", "T11:00:00+01:00")
    request = flat(at(0), 100), flat(at(900), 1), flat(in_irish_summer_time, 140)
    assert [each["price"] for each in api.store(*request)["items"]] == [100, 1, 140]
    assert api.store(*request)["revised"] == 0
    assert prices(api, 0) == [100, 140]
    api.store(flat(at(0), 100))
    assert prices(api, 0) == [100, 140, 100]


def test_the_first_fault_of_a_request_is_the_one_reported(api):
    body = [flat(at(1), 1), {"start": at(2), "prize": 1}, {"start": at(1), "sistem": {}}, 7]
    assert "item 2" in api.post("/v1/periods", body, 422)["detail"]
