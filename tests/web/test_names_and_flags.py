"""Names, our flags beside SEMO's, and what must stay in sight, in the browser."""

import pytest
from playwright.sync_api import expect

from flagtag.market.exact_json import dumps
from tests.api_client import upload
from tests.builders import flat, unit
from tests.reports import START, ranked_csv
from tests.web.locators import region

MARKUP = "<img src=x onerror=alert(1)> Hill"


@pytest.fixture(scope="module")
def site(service):
    """BID is at its minimum, so our non-marginal flag differs from SEMO's. The other five flags agree."""
    constraints = [
        {"id": "S_ONE", "type": "max_mw", "units": ["DEAR"], "limit_mw": 300},
        {"id": "WINDY", "type": "min_units", "count": 1, "when": [{"figure": "wind_mw", "below": 1000}]},
    ]
    units = [unit("BID", 100), unit("CHEAP", 200), unit("DEAR", 300), *(unit(f"U{n}", 100) for n in range(60))]
    schedule = {"units": units, "constraints": constraints, "figures": {"wind_mw": 2500}}
    names = f"unit,description\nDEAR,{MARKUP}", "constraint,description\nS_ONE,the cap on the hill"
    upload(service.api, ranked_csv(), dumps({"start": START, "schedule": schedule}).decode(), *names)
    return service.url


def test_the_stack_comes_first_and_what_agrees_is_folded_away(page, site):
    page.goto(f"{site}/periods/{START}")
    sentence = f"S_ONE (the cap on the hill) was binding and flagged the actions of DEAR ({MARKUP})"
    expect(region(page, "Why")).to_contain_text(sentence)
    assert page.locator("main section h2").all_inner_texts()[:2] == ["Why", "The ranked stack"]
    expect(page.get_by_role("group", name="Stages")).to_contain_text("✗ differs: 1 of 3 units")
    flags = region(page, "Our flags beside SEMO's")
    expect(flags.locator("tbody tr:visible")).to_have_count(1)
    expect(flags.locator("tbody tr:visible")).to_contain_text("at 100 MW it is at its minimum of 100")
    flags.get_by_text("In agreement: 5 flags").click()
    expect(flags.locator("tbody tr:visible")).to_have_count(6)
    page.get_by_text("1 inactive constraint").click()
    expect(page.get_by_role("group", name="Inactive constraints")).to_contain_text("below 1000 (it is 2500)")


def test_the_day_gives_agreement_by_constraint(page, site):
    page.goto(f"{site}/days/2024-03-05")
    cells = page.get_by_role("group", name="Units flagged, by constraint").locator("td")
    expect(cells).to_have_text(["S_ONE (the cap on the hill)", "1", "0", "0"])


def test_a_unit_is_found_by_its_name(page, site):
    page.goto(f"{site}/units?unit=hill&day=2024-03-05")
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Flag history: DEAR ({MARKUP})")
    page.goto(f"{site}/flags?day=2024-03-05&search=hill")
    expect(page.get_by_role("group", name="Flag map").get_by_role("link")).to_have_text(["DEAR", "DEAR"])


def test_a_long_list_says_that_there_is_more_and_shows_it(page, site):
    page.goto(f"{site}/flags?day=2024-03-05")
    box = page.get_by_role("group", name="Flag map")
    hidden_height = "box => box.scrollHeight - box.clientHeight"
    assert box.evaluate(hidden_height) > 100
    page.get_by_role("button", name="Show all").click()
    assert box.evaluate(hidden_height) <= 1
    expect(page.get_by_role("button", name="Show all")).to_be_hidden()


def test_a_days_lone_price_is_drawn_large_enough_to_see(page, service):
    service.api.store(flat("2024-04-02T12:00:00Z", 80))
    page.goto(f"{service.url}/days/2024-04-02")
    page.wait_for_selector("main[aria-busy=false] canvas")
    # A step of one period is 4 by 2 pixels. The hatching and the text around it are grey.
    coloured = """() => {
        const canvas = document.querySelector("main canvas");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((_, at) => at % 4 === 0 && data[at + 3] > 200 && data[at + 2] - data[at] > 60).length;
    }"""
    assert page.evaluate(coloured) > 50
