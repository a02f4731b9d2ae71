"""From a closed day's page to a published correction, in real Chromium."""

from playwright.sync_api import expect

from tests.api_client import close
from tests.builders import HOSTILE
from tests.in_process import new_key
from tests.two_units import DAY, FLAGGED, at, offers, run, standing
from tests.web.locators import downloaded, region, use_key


def cells(page, name):
    return region(page, name).locator("tbody td")


def test_an_operator_sees_what_is_held_previews_it_and_publishes(page, service):
    keys = {
        name: new_key(name, role, **service.settings)
        for name, role in (("viewer", "read"), ("feed", "write"), ("ops", "operate"))
    }
    feed, ops = (service.new_api(keys[name]) for name in ("feed", "ops"))
    feed.post("/v1/standing-data", standing())
    feed.post("/v1/schedule-runs", run(length=6))
    feed.store(*map(offers, range(6)))
    close(ops, DAY, reason=HOSTILE)
    feed.store(offers(1, dear=140))
    feed.post("/v1/standing-data", standing(10))

    page.goto(service.url)
    use_key(page, keys["viewer"])
    closed = region(page, "This day is closed")
    for text in ("closed by ops", HOSTILE, "1 held record", "standing data is pending for 6 periods"):
        expect(closed).to_contain_text(text)
    expect(cells(page, "This day is closed")).to_contain_text(["10:05", "acceptances", "feed"])
    assert len(downloaded(page, "Held records CSV").splitlines()) == 2
    expect(region(page, "Half hours")).to_contain_text(feed.get(f"/v1/trading-days/{DAY}")["digest"])

    preview = closed.get_by_role("button", name="Preview what would change")
    expect(closed).to_contain_text("needs a key with the analyse role, and viewer has read")
    expect(preview).to_have_count(0)
    closed.get_by_role("button", name="Use another key").click()
    use_key(page, keys["ops"])
    preview.click()
    # Five periods at 125, and one at (140 + 50) / 2.
    expect(cells(page, "Half hours that moved")).to_have_text(["10:00", "50.00", "120.00", "70.00", "yes"])
    expect(region(page, "Held records taken in")).to_contain_text("feed")

    feed.store(offers(1, dear=80))
    page.get_by_label("Reason").fill("Dispute 12")
    page.get_by_role("button", name="Publish these prices").click()
    expect(region(page, "Publish").get_by_role("alert")).to_contain_text("what is held was changed by feed")
    assert feed.get(f"/v1/periods/{at(1)}")["price"] == FLAGGED

    page.goto(service.url)
    preview.click()
    expect(cells(page, "Half hours that moved")).to_have_text(["10:00", "50.00", "115.00", "65.00", "yes"])
    page.get_by_label("Reason").fill("Dispute 12")
    page.get_by_role("button", name="Publish these prices").click()
    expect(page.get_by_text("Published, as 6 revisions")).to_be_visible()
    page.get_by_role("link", name="Back to the day").click()
    expect(closed).to_contain_text("Nothing is held")
    expect(region(page, "Half hours")).to_contain_text("115.00")
    expect(preview).to_have_count(0)

    refusals = [each for each in page.faults if any(f"status of {code}" in each for code in (401, 409))]
    page.faults[:] = [each for each in page.faults if each not in refusals]
