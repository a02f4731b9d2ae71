"""SEMO's figures on the dashboard, wide and narrow."""

import pytest
from playwright.sync_api import expect

from tests.api_client import upload
from tests.in_process import Service, flagtag
from tests.reports import START, five_minute_csv, ranked_csv
from tests.semo_stand_in import StandIn
from tests.shared_files import shared
from tests.web.locators import downloaded, region


@pytest.fixture(scope="module")
def real(service):
    flagtag("import", shared("semo"), **service.settings)
    return service.url


def test_a_real_day_shows_semos_prices_and_a_period_names_the_file_that_would_explain_it(page, real):
    page.goto(f"{real}/days/2023-11-22")
    rows = region(page, "SEMO's half hours").locator("tbody tr")
    expect(rows).to_have_count(48)
    table = shared("semo/bm026-website.csv").read_text().splitlines()
    price = next(line for line in table if '"2023-11-22T17:00:00","2023-11-22T17:30:00"' in line).rpartition(",")[2]
    assert float(rows.nth(36).locator("td").nth(2).inner_text()) == float(price)
    expect(region(page, "Checks of SEMO's figures")).to_contain_text("0 mismatches. Missing from BM-025: 1 period")
    assert "incomplete" not in page.inner_text("main")
    assert downloaded(page, "SEMO's five minutes as CSV").count("\n") == 1 + 287
    rows.nth(36).get_by_role("link").first.click()
    expect(region(page, "SEMO's figures")).to_contain_text("PUB_5MinImbalPrcSuppInfo_202311221700.xml")


def test_the_real_ranked_set_shows_our_tags_beside_semos(page, real):
    page.goto(f"{real}/periods/2026-04-27T07:20:00Z")
    tags = region(page, "Our tags beside SEMO's")
    expect(tags.locator("tbody tr")).to_have_count(20)
    assert tags.locator("tr.marked").count() == 0
    tags.get_by_text("In agreement: 20 actions").click()
    assert "SEMO's NIV tag" in tags.inner_text()


def test_the_year_page_lists_half_hours_above_a_strike_and_its_map_opens_a_period(page, real):
    table = [line.split(",") for line in shared("semo/bm026-website.csv").read_text().splitlines()[1:]]
    above = sum(float(row[4]) > 300 for row in table if row[0] <= '"2023-12-31"')
    page.goto(f"{real}/prices?from=2023-11-19&last=2023-12-31")
    page.get_by_label("Strike price, €/MWh").fill("300")
    page.get_by_role("button", name="Show").click()
    expect(region(page, "Above the strike price").locator("tbody tr")).to_have_count(above)
    assert above > 0
    page.get_by_role("application").focus()
    for key in ("ArrowDown", "ArrowRight", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    page.wait_for_url("**/periods/2023-11-20T00:00:00Z")
    expect(region(page, "SEMO's figures")).to_be_visible()


@pytest.mark.parametrize("path", ["days/2023-11-22", "periods/2026-04-27T07:20:00Z", "prices?day=2023-11-22&strike=9"])
def test_no_page_is_wider_than_a_phone(page, real, path):
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{real}/{path}")
    page.wait_for_selector("main[aria-busy=false] section")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_disagreement_is_marked_on_the_day_and_named_in_the_period(page, service):
    upload(service.api, ranked_csv(2), five_minute_csv(70, 71), day="2025-02-04")
    page.goto(f"{service.url}/days/2025-02-04")
    expect(page.get_by_role("listitem").filter(has_text="Disagreement")).to_be_visible()
    region(page, "SEMO's half hours").get_by_role("link", name="✗ 71.00").click()
    expect(region(page, "SEMO's figures").locator("tr.marked td")).to_have_text(["price", "✗ differs", "70", "71"])


def test_what_following_found_shows_on_the_dashboard(page, new_database):
    url = new_database()
    with StandIn() as semo:
        semo.publish_period(START, ranked_csv().replace("0.667", "0.5"))
        span = "--from", "2024-03-05", "--to", "2024-03-06"
        flagtag("follow", *span, "--once", "--base-url", semo.url, status=1, database_url=url)
    with Service(database_url=url) as service:
        page.goto(service.url)
        expect(page.get_by_text("Following SEMO has stopped")).to_contain_text("1 mismatch")
        page.get_by_role("link", name="Details").click()
        expect(region(page, "Following SEMO")).to_contain_text("First differs at niv_tag")
