"""The four questions over months, answered from the pages alone."""

import pytest
from playwright.sync_api import expect

from tests.api_client import upload
from tests.builders import HOSTILE, after, flat, unit
from tests.in_process import flagtag
from tests.reports import ranked_csv
from tests.shared_files import shared
from tests.web.locators import downloaded, region, text_of

HOURS_BOUND = {"2024-07-01": 1, "2024-07-02": 1, "2024-07-04": 2, "2024-07-05": 4}
"""Of four hours stored on each day, from 17:00 in Ireland."""


@pytest.fixture(scope="module")
def site(service):
    """While the cap binds it flags DEAR's 2 MWh at 300, and the price is CHEAP's 50. Otherwise it is 100."""

    def period(start, is_bound):
        cap = {"id": HOSTILE, "type": "max_mw", "units": ["DEAR"], "limit_mw": 200 if is_bound else 300}
        offers = [{"unit": "DEAR", "quantity_mwh": 2, "price": 300}, {"unit": "CHEAP", "quantity_mwh": 8, "price": 50}]
        schedule = {"units": [unit("DEAR", 200), unit("CHEAP", 200)], "constraints": [cap]}
        return {"start": start, "schedule": schedule, "acceptances": offers}

    days = HOURS_BOUND.items()
    service.api.store(*(period(after(f"{day}T16:00:00Z", n), n < 12 * hours) for day, hours in days for n in range(48)))
    return service.url


def cells(page, name):
    return region(page, name).locator("tbody tr").first.locator("td")


def test_from_the_home_page_to_a_constraint_and_on_to_a_unit_that_it_flagged(page, site):
    page.goto(site)
    page.get_by_role("link", name="Flags", exact=True).click()
    row = [HOSTILE, "8", "50%", "up from 6 to 18 h a day", "most at 17:00–18:00", "DEAR"]
    expect(cells(page, "Constraints by hours bound")).to_have_text(row)
    expect(page.get_by_text("these have data: 2024-07-01 to 2024-07-02, 2024-07-04 to 2024-07-05")).to_be_visible()
    assert len(downloaded(page, "By day CSV").splitlines()) == 5

    page.get_by_role("link", name=HOSTILE).click()
    expect(cells(page, "Its longest spells")).to_have_text(["5 Jul 2024 17:00", "5 Jul 2024 21:00", "4 h"])
    expect(cells(page, "Whom it flagged")).to_have_text(["DEAR", "192", "192", "0", "96"])
    expect(region(page, "What it did to the price")).to_contain_text("It added -25.00 €/MWh to the mean price")
    expect(page.get_by_text("binding, at 200 MW against a limit of 200 MW")).to_be_visible()
    bars = region(page, "Is it changing?").locator("rect title")
    expect(bars).to_have_count(28)
    assert [text.split(" hours")[0] for text in bars.all_text_contents()[-3:]] == [
        "3 Jul: no data",
        "4 Jul: 2",
        "5 Jul: 4",
    ]
    page.get_by_role("application").focus()
    for key in ["ArrowDown"] * 37:
        page.keyboard.press(key)
    expect(page.locator(".readout")).to_have_text("1 Jul 2024 17:00: bound for 30 minutes")

    page.get_by_role("link", name="DEAR").click()
    expect(cells(page, "Flagged by each constraint")).to_have_text([HOSTILE, "192", "192", "0", "192", "96"])
    assert "MWh offered 384" in " ".join(region(page, "Volumes").inner_text().split())
    page.get_by_label("Actions of").select_option("2024-07-01")
    page.get_by_role("button", name="List").click()
    expect(page).to_have_url(f"{site}/units?unit=DEAR&from=2024-06-08&day=2024-07-05&actions=2024-07-01")
    expect(cells(page, "Its actions")).to_have_text(["17:00", "2", "300.00", "1", "1", "2", f"SO by {HOSTILE}"])
    assert len(downloaded(page, "All actions CSV").splitlines()) == 193


def test_one_day_gives_its_map_and_a_long_range_goes_by_week(page, site):
    page.goto(f"{site}/flags?from=2024-07-02&last=2024-07-02")
    page.get_by_role("link", name="The day before").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("1 July 2024")
    page.goto(f"{site}/constraints?constraint={HOSTILE}&from=2024-01-01&last=2024-07-07")
    expect(region(page, "Is it changing?").locator("rect title").last).to_have_text("1 Jul: 8 hours in the week")
    page.goto(f"{site}/flags?from=2023-01-01&last=2023-02-01")
    page.get_by_role("link", name="Go to the latest data").click()
    expect(cells(page, "Constraints by hours bound").first).to_have_text(HOSTILE)


def test_the_prices_page_says_how_the_price_behaves(page, site):
    text = " ".join(text_of(page, f"{site}/prices").split())
    assert ("Mean when short €75.00 32 half hours" in text, "Mean when long" in text) == (True, False)
    assert "dearest half hour begins at 20:30 (€87.50), and the cheapest at 17:00 (€50.00)" in text
    expect(cells(page, "Highest five minutes")).to_have_text(["1 Jul 2024 18:00", "100.00", "10", "300.00"])
    assert len(downloaded(page, "Half hours CSV").splitlines()) == 33


def test_the_pages_fit_a_phone(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    for path in ("/flags", "/constraints", f"/constraints?constraint={HOSTILE}", "/units?unit=DEAR", "/prices"):
        assert "cannot be shown" not in text_of(page, site + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


def test_semos_sets_show_flagging_and_not_binding(page, own_service):
    own_service.api.store(flat("2024-03-03T10:00:00Z", 1))  # A price, but in no period that S_ONE flagged.
    upload(own_service.api, "\n".join(line for line in ranked_csv().splitlines() if "CHEAP" not in line))
    text = text_of(page, f"{own_service.url}/constraints?constraint=S_ONE")
    assert ("Hours flagging" in text, "It may have bound for longer" in text, "Hours bound" in text) == (
        True,
        True,
        False,
    )
    expect(region(page, "What it did to the price")).to_contain_text("none had a price of ours. This is not known")
    bars = region(page, "At what time of day?").locator("rect title")
    expect(bars).to_have_count(48)
    assert [text for text in bars.all_text_contents() if "no data" not in text] == [
        "10:00: 100 % of the time with data"
    ]
    assert "alike wherever there is data" in text


def test_a_constraint_with_no_ranked_set_has_no_known_volume_and_prices_open_where_there_are_some(page, own_service):
    schedule = {"units": [unit("A", 200)], "constraints": [{"id": "CAP", "type": "max_mw", "limit_mw": 200}]}
    own_service.api.store(flat("2022-03-03T10:00:00Z", 1), flat("2024-03-03T10:00:00Z", 1) | {"acceptances": []})
    own_service.api.store({"start": "2024-03-05T10:00:00Z", "schedule": schedule})
    assert "MWh flagged not known" in " ".join(text_of(page, f"{own_service.url}/constraints?constraint=CAP").split())
    assert "Our prices, 2022-03-03 to 2022-03-03" in text_of(page, f"{own_service.url}/prices")
    assert "must be a date like" in text_of(page, f"{own_service.url}/flags?last=soon")


def test_the_real_unit(page, own_service):
    flagtag("import", shared("semo/bm027-one-unit-database-dump.csv"), **own_service.settings)
    own_service.api.store({"start": "2024-01-09T10:00:00Z", "system": {"defaulted": True, "backup_price": 1}})
    own_service.api.store(flat("2023-01-09T10:00:00Z", 1), flat("2100-01-09T10:00:00Z", 1))
    assert "9 January 2023" in text_of(page, f"{own_service.url}/flags")
    text = " ".join(text_of(page, f"{own_service.url}/units?unit=GU_500822").split())
    for said in ("541 actions", "(SEMO) 2,254.448", "in 96 periods", "833.812 MWh (SEMO) were SO flagged with no"):
        assert said in text
    assert "name no constraint" in text_of(page, f"{own_service.url}/flags?from=2022-04-01&last=2022-04-30")
    assert "names no constraint" in text_of(page, f"{own_service.url}/constraints")
