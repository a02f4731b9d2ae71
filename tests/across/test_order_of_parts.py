"""Any split and order of a period's parts gives one result, whichever way it comes in."""

import json
from itertools import count, permutations

import pytest

import flagtag as library
from flagtag.market.exact_json import dumps
from tests.api_client import lines, upload
from tests.builders import D, action, flat
from tests.files_on_disk import files_of
from tests.in_process import flagtag, price_results
from tests.reference import own_file
from tests.two_units import FLAGGED, FLAT, FREE, at, offers, run, semos_set, standing, whole

pytestmark = pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
_unused_periods = count(0, 2)
COMPARED = "price", "status", "actions", "units", "explanation"


def through_every_door(service, folder, build):
    """Each door's last result. `build` gives the documents for a period, and each door that stores gets its own."""
    api, found = service.api, {}
    api.post("/v1/standing-data", standing())
    files = files_of(folder, *build(0), standing())
    found["command"] = price_results(*files)[-1]
    found["python"] = lines(dumps(library.price(*files).results[-1]).decode())[0]
    for door in ("import", "imports", "routes", "client"):
        documents = build(period := next(_unused_periods))
        texts = [each if isinstance(each, str) else json.dumps(each) for each in documents]
        if door == "import":
            upload(api, *texts)
            again = upload(api, *texts)
            assert again["runs_stored"] == again["periods_revised"] == 0
        elif door == "imports":
            for text in texts:
                upload(api, text)
        elif any(isinstance(each, str) for each in documents):
            continue  # Only an import takes reports and tables.
        elif door == "routes":
            for each in documents:
                api.post("/v1/schedule-runs" if "intervals" in each else "/v1/periods", each)
        else:
            with library.Client(service.url) as client:
                client.submit(*documents)
                before = api.get("/v1/changes")
                client.submit(*documents)
                assert api.get("/v1/changes") == before
        found[door] = api.get(f"/v1/periods/{at(period)}")
    return found


PARTS = ("schedule", "acceptances", "system")
SPLITS = [[PARTS], *([[each] for each in order] for order in permutations(PARTS))]
SPLITS += [[[one], [each for each in PARTS if each != one]][::order] for one in PARTS for order in (1, -1)]


@pytest.mark.parametrize("split", SPLITS, ids=lambda split: " ".join(map("+".join, split)))
def test_any_split_and_order_of_the_parts(service, tmp_path, split):
    def build(period):
        parts = whole(period=period) | offers(period) | {"system": {"gbp_to_eur": "1.2"}}
        parts["acceptances"][1]["currency"] = "GBP"  # So each part counts: B's £50 is the price.
        return [{"start": at(period)} | {kind: parts[kind] for kind in group} for group in split]

    found = through_every_door(service, tmp_path, build)
    assert found["command"]["price"] == 60
    for door, result in found.items():
        assert [result[name] for name in COMPARED] == [found["command"][name] for name in COMPARED], door


def tied_run(period):
    return run(first=period, run_at=period)


def tied_whole(period):
    return whole(FLAT, period, run_at=period)


def table(period):
    return f"start,unit,quantity_mwh,price,so_flag,non_marginal_flag\n{at(period)},A,5,7,1,1"


def semos(period):
    return semos_set(period=period)


@pytest.mark.parametrize(
    ("order", "price"),
    [
        ((tied_run, tied_whole, offers), FREE),
        ((offers, tied_whole, tied_run), FLAGGED),
        ((semos, tied_whole), 70),
        ((tied_whole, semos), None),
        ((semos, tied_run), 70),
        ((tied_run, semos), None),
        ((tied_run, semos, tied_run), None),
        ((offers, tied_run, tied_whole, tied_run), FLAGGED),
        ((offers, tied_whole, tied_run, tied_whole), FREE),
        ((offers, tied_run, semos), FLAGGED),
        ((table, offers, tied_run), FLAGGED),
        ((offers, tied_run, table), 7),
    ],
    ids=lambda value: " ".join(each.__name__ for each in value) if isinstance(value, tuple) else "",
)
def test_ties_and_firsts_go_by_the_order_of_reading(service, tmp_path, order, price):
    found = through_every_door(service, tmp_path, lambda period: [make(period) for make in order])
    assert {door: result["price"] for door, result in found.items()} == dict.fromkeys(found, price)


def test_parts_in_two_documents_make_one_result():
    [result] = price_results(own_file("faults/parts-in-two-documents"))
    assert result["price"] == D("63.25")


def test_a_part_given_again_makes_another_result_over_the_parts_that_stay():
    sterling = [{"start": at(0), "acceptances": [action("A", 5, pounds, currency="GBP")]} for pounds in (10, 20)]
    documents = [{"start": at(0), "system": {"gbp_to_eur": 2}}, *(flat(at(n), 4) for n in range(1, 6)), *sterling]
    printed = price_results("-", stdin="\n".join(map(json.dumps, documents)))
    assert [each["price"] for each in printed] == [20, 4, 4, 4, 4, 4, 40]
    priced = library.price(documents)
    assert list(priced.prices.price) == [20, 40, 4, 4, 4, 4, 4]
    assert list(priced.settlement_prices.price) == [10]
    assert "its last one stands" in priced.notes[0]


def test_files_say_that_a_ranked_set_after_a_run_is_only_compared(tmp_path):
    done = flagtag("reconcile", *files_of(tmp_path, standing(), run(), semos_set()))
    assert "not compared: 3 units that only SEMO's set has" in done.stdout
    assert "only compared" in done.stderr
