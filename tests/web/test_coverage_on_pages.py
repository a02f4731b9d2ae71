"""Pages say what their figures cover, whether they are invented, and what is not known."""

from playwright.sync_api import expect

from tests.api_client import upload
from tests.builders import action, after, spike
from tests.in_process import flagtag
from tests.reports import START, five_minute_csv
from tests.shared_files import shared
from tests.web.locators import text_of


def test_with_only_the_real_units_partial_sets_the_pages_open_on_its_day(page, own_service):
    flagtag("import", shared("semo/bm027-one-unit-database-dump.csv"), **own_service.settings)
    assert "ranked sets are stored for 288 periods" in text_of(page, own_service.url)
    assert "25 April 2022" in page.inner_text("h1")
    assert "GU_500822" in text_of(page, f"{own_service.url}/flags")
    text_of(page, f"{own_service.url}/units")
    expect(page.get_by_label("Last day")).to_have_value("2022-04-25")
    figures = " ".join(text_of(page, f"{own_service.url}/units?unit=GU_500822").split())
    assert "Set the price (SEMO) 96 of 288 periods" in figures
    assert "Set PMEA (SEMO) not known" in figures


def test_every_page_of_invented_figures_says_so(page, own_service):
    api, day = own_service.api, {"trading_day": "2019-01-24"}
    api.store(spike("2019-01-24T11:00:00Z"), spike("2019-01-24T12:00:00Z") | {"invented": True})
    replays = [api.replay(**day, **each)["id"] for each in ({}, {"sweep": {"qpar_mwh": [1]}}, {"impacts": True})]
    paths = ["/", "/prices", "/flags", "/units?unit=SOUTH", "/impacts", "/impacts?from=2018-11-01", "/replay"]
    paths += ["/flags?from=2019-01-01", "/constraints?constraint=S_MWR_ROI"]
    paths += ["/periods/2019-01-24T12:00:00Z", "/import?from=2019-01-24T12:00:00Z&to=2019-01-24T13:00:00Z"]
    for path in [*paths, *(f"/replays/{each}" for each in replays)]:
        assert text_of(page, own_service.url + path).count("Invented data.") == 1, path


def test_a_what_if_says_what_it_left_out_above_its_figures_and_offers_no_empty_publishing(page, own_service):
    upload(own_service.api, five_minute_csv(1, 2, 3))
    own_service.api.store({"start": after(START, 3), "system": {"defaulted": True, "backup_price": 1}})
    replay = own_service.api.replay(trading_day="2024-03-05", overrides={"qpar_mwh": 20})
    page.goto(f"{own_service.url}/replays/{replay['id']}")
    expect(page.get_by_text("Prices moved")).to_be_visible()
    text = page.inner_text("main")
    assert text.index("3 with SEMO's price and no ranked set") < text.index("Prices moved")
    assert "Publish" not in text


def test_287_of_288_is_not_100_percent_nor_1_of_288_none(page, own_service):
    first = "2024-03-04T23:00:00Z"
    flags = [action("A", 5, 1, int(n == 0), non_marginal_flag=int(n > 0)) for n in range(288)]
    own_service.api.store(*({"start": after(first, n), "acceptances": [each]} for n, each in enumerate(flags)))
    figures = " ".join(text_of(page, f"{own_service.url}/units?unit=A").split())
    assert "over 99% 287 of 288 periods" in figures
    assert "under 1% 1 of 288 periods" in figures
