"""How the price behaves: by time of day, by volume, and when short or long."""

import pytest

from tests.api_client import upload
from tests.builders import D, after, flat
from tests.reports import zoneless

# Start, price and volume. The first two are both 01:00 in Ireland, on the night that the clocks go back.
HALF_HOURS = (
    ("2023-10-29T00:00:00Z", 100, 10),
    ("2023-10-29T01:00:00Z", 51, 24),
    ("2023-10-30T17:30:00Z", -20, -30),
    ("2023-10-30T18:00:00Z", 70, 0),
)


@pytest.fixture(scope="module", params=["prices", "published"])
def summary(request, api):
    periods = [(start, n, *figures) for start, *figures in HALF_HOURS for n in range(6)]
    api.store(*(flat(after(at, n), price, volume, system={"backup_price": 70}) for at, n, price, volume in periods))
    rows = [f"{zoneless(at, n)},{volume},{price},{price},N" for at, n, price, volume in periods]
    upload(api, "\n".join(["StartTime,NetImbalanceVolume,ImbalancePrice,PMEA,DefaultPriceUsage", *rows]))
    return lambda **query: api.get(f"/v1/{request.param}/summary", **query)


def test_the_means_by_hand(summary):
    found = summary()
    assert found["when_short"] == {"half_hours": 2, "mean_price": D("75.50")}
    assert found["when_long"] == {"half_hours": 1, "mean_price": -20}
    assert [list(row.values()) for row in found["by_time_of_day"]] == [
        [2, 75.5, "01:00"],
        [1, -20, "17:30"],
        [1, 70, "18:00"],
    ]
    assert [list(row.values()) for row in found["by_volume"]] == [[1, -20, -50, -25], [1, 70, 0, 10], [2, 75.5, 10, 25]]
    assert list(found["highest"][0].values()) == [HALF_HOURS[0][0], 100, 10, 100]
    assert list(found["lowest_half_hours"][0].values()) == list(HALF_HOURS[2])
    assert summary(trading_day="2023-10-29")["when_long"] == {"half_hours": 0, "mean_price": None}


def test_each_table_can_be_downloaded(summary):
    heading, *rows = summary(format="csv", table="half_hours").split()
    assert heading == "start,price,net_imbalance_volume_mwh"
    assert [(start, D(price), D(volume)) for start, price, volume in (row.split(",") for row in rows)] == list(
        HALF_HOURS
    )
    assert summary(format="csv", table="by_time_of_day").split()[1] == "2,75.50,01:00"
    assert summary(format="csv", table="by_volume").split()[1] == "1,-20.00,-50,-25"
