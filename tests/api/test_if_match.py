"""Two people who correct one period cannot overwrite each other."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api_client import close
from tests.builders import flat

DAYS = iter(range(1, 29))


@pytest.fixture
def period(api):
    """The path of a period that is priced at 50, on a day of its own."""
    api.store(flat(start := f"2024-02-{next(DAYS):02}T10:00:00Z", 50))
    return f"/v1/periods/{start}"


def tag_of(api, path):
    return api.http.get(path).headers["etag"]


def correct(api, period, price, tag):
    offers = flat(None, price)["acceptances"]
    return api.http.put(f"{period}/acceptances", json=offers, headers={"If-Match": tag})


def test_the_second_of_two_corrections_is_refused_until_its_sender_reads_again(api, period):
    tag = tag_of(api, period)
    assert tag_of(api, f"{period}/inputs") == tag
    assert correct(api, period, 60, tag).status_code == 200
    refusal = correct(api, period, 70, tag)
    assert refusal.status_code == 412
    assert "revision 2 was made by local" in refusal.json()["detail"]
    withdrawal = api.http.delete(f"{period}/acceptances?reason=wrong", headers={"If-Match": tag})
    assert withdrawal.status_code == 412
    assert correct(api, period, 70, tag_of(api, f"{period}?revision=1")).status_code == 412
    assert api.get(period)["price"] == 60
    assert api.http.delete(f"{period}/acceptances?reason=wrong", headers={"If-Match": tag_of(api, period)}).is_success


def test_a_list_a_star_and_a_tag_without_its_weak_mark_match_but_not_where_nothing_is_stored(api, period):
    assert correct(api, period, 60, f'"other", {tag_of(api, period).removeprefix("W/")}').status_code == 200
    assert correct(api, period, 70, "*").status_code == 200
    assert correct(api, period, 80, "").status_code == 412
    empty = period.replace("T10", "T11")
    assert correct(api, empty, 80, "*").status_code == 412
    api.get(empty, 404)


def test_a_held_correction_changes_the_tag_too(api, period):
    close(api, api.get(period)["trading_day"])
    tag = tag_of(api, period)
    assert correct(api, period, 60, tag).json()["held"] is True
    assert "records from local are held" in correct(api, period, 70, tag).json()["detail"]
    assert api.get(f"{period}/inputs", with_held=True)["acceptances"][0]["price"] == 60
    assert api.get(f"{period}/inputs")["acceptances"][0]["price"] == 50
    assert correct(api, period, 70, tag_of(api, f"{period}/inputs")).status_code == 412
    assert correct(api, period, 70, tag_of(api, f"{period}/inputs?with_held=true")).status_code == 200

    gap = period.replace("T10", "T11")
    api.put(f"{gap}/acceptances", [], 202)
    tag = tag_of(api, f"{gap}/inputs?with_held=true")
    assert [correct(api, gap, price, tag).status_code for price in (60, 70)] == [202, 412]


def test_of_corrections_that_race_with_one_tag_exactly_one_is_stored(api, period):
    tag = tag_of(api, period)
    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(lambda price: correct(api, period, price, tag).status_code, range(60, 68)))
    assert sorted(statuses) == [200, *[412] * 7]
    assert api.get(period)["price"] == 60 + statuses.index(200)


def test_a_tag_is_good_only_for_the_period_that_gave_it(api):
    one, other = "2024-04-01T10:00:00Z", "2024-04-01T10:05:00Z"
    api.store(flat(one, 50), flat(other, 60))  # One commit, so both have the same revision and stamp.
    headers = {"If-Match": tag_of(api, f"/v1/periods/{one}")}
    assert api.http.put(f"/v1/periods/{other}/acceptances", content="[]", headers=headers).status_code == 412
