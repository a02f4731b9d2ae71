"""An operator's jobs, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.api_client import close, upload
from tests.builders import HOSTILE, D, action, after, flat, half_hour, small_day
from tests.in_process import flagtag, new_key
from tests.reports import five_minute_csv, ranked_csv
from tests.two_units import DAY, FLAT, at, offers, run, standing
from tests.waiting import wait_for
from tests.web.locators import downloaded, region, text_of, use_key


def refusals_were_expected(page, *statuses):
    """The browser itself logs each reply that is not a success."""
    page.faults[:] = [each for each in page.faults if not any(f"status of {code}" in each for code in statuses)]


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name, within=None):
    (region(page, within) if within else page).get_by_role("link", name=name).first.click()


def cells(page, name):
    return page.get_by_role("group", name=name, exact=True).locator("tbody td")


def edit_price(page, row, price):
    click(page, f"Edit row {row}")
    page.get_by_label("Price", exact=True).fill(price)


def test_from_the_calendar_to_a_checked_statement_of_a_corrected_half_hour(page, own_service, tmp_path):
    """One of six prices of 5,636 is put right to 563.60, so the half hour falls by 5,072.40 / 6."""
    api, url = own_service.api, own_service.url
    api.store(*(flat(at(n), 5636 if 0 <= n < 6 else 50) for n in range(-132, 156)))
    close(api, reason="Invoice 10")
    key = new_key("Aoife", "operate", **own_service.settings)

    page.goto(f"{url}/days")
    use_key(page, key)
    follow(page, "5 Mar closed", "Each day")
    follow(page, "10:00", "Half hours")
    expect(region(page, "Its six periods")).to_contain_text("short by 5 MWh, and offers from A set the price")
    follow(page, "10:05", "Its six periods")
    expect(page.get_by_text("Its day is closed.")).to_be_visible()
    click(page, "Correct the acceptances")
    edit_price(page, 1, "563.60")
    click(page, "Show the prices that would follow")
    expect(region(page, "Put it right").locator(".figures strong")).to_have_text(["€563.60", "€4,790.60"])
    click(page, "Store it, to be held")  # With no reason, nothing is sent.
    assert own_service.new_api(key).items("/v1/held-records") == []
    page.get_by_label("Reason").fill(HOSTILE)
    click(page, "Store it, to be held")
    held = ["A offer 1/1", "price", "5636", "563.6"]
    expect(cells(page, "What is held, beside what is settled")).to_have_text(held)

    page.goto(f"{url}/days/2024-03-07")
    follow(page, "See the calendar")
    expect(cells(page, "Days that need attention")).to_have_text(["Tuesday 5 March 2024", "1 held record"])
    follow(page, "5 March", "Needs attention")
    follow(page, "10:05", "This day is closed")
    expect(region(page, "Held, and not yet published")).to_contain_text(
        "would be €4,790.60. It is settled at €5,636.00"
    )
    click(page, "Preview what would change")
    expect(cells(page, "What is held, beside what is settled")).to_have_text(["5 Mar 2024 10:05", *held])
    expect(page.locator(".legend")).to_contain_text("Moved")
    assert "Off the scale" not in page.inner_text(".legend")
    preview = page.url
    page.get_by_label("Reason").fill("Dispute 12")
    click(page, "Publish these prices")
    expect(page.get_by_text("1 revision published")).to_be_visible()
    follow(page, "the half hour")
    last = ["A change was published", "5,636.00", "4,790.60", "Aoife, with records from Aoife", "Dispute 12"]
    expect(region(page, "Every change").locator("tbody tr").last.locator("td:not(:first-child)")).to_have_text(last)
    (file := tmp_path / "statement.json").write_text(downloaded(page, "Download the statement"))
    assert "is priced at 4790.60" in flagtag("check-statement", file).stdout

    page.goto(preview)
    expect(page.get_by_text("This preview has been published")).to_be_visible()
    expect(page.get_by_role("button", name="Publish these prices")).to_have_count(0)
    replays = " ".join(text_of(page, f"{url}/replays").split())
    assert ("Published, from No. 1 Dispute 12" in replays, "Published, as No. 2" in replays) == (True, True)
    page.goto(f"{url}/activity")
    page.get_by_label("Sender").fill("Aoife")
    page.get_by_label("Kind").select_option("write")
    click(page, "Show")
    expect(cells(page, "Acts")).to_contain_text(["", "Aoife", "Write", DAY, HOSTILE])
    assert len(downloaded(page, "Activity CSV").splitlines()) == 2
    refusals_were_expected(page, 401)


@pytest.mark.parametrize("raced_step", ["Show the prices that would follow", "Store it"])
def test_if_someone_got_there_first_both_changes_survive_with_every_digit(page, own_service, raced_step):
    api, long = own_service.api, "0.1234567890123456789012345"
    first = [action("A", 5, 100), action("B", 5, 50), action("GONE", 1, 10), action("TINY", long, long)]
    api.store({"start": at(0), "acceptances": first})
    page.goto(f"{own_service.url}/periods/{at(0)}")
    click(page, "Correct the acceptances")
    edit_price(page, 1, "123.456789012345678901")
    click(page, "Add an acceptance")
    for name, text in (("Unit", "MINE"), ("MWh", "0.01"), ("Price", "7")):
        page.get_by_label(name, exact=True).fill(text)
    if raced_step == "Store it":
        click(page, "Show the prices that would follow")
        page.get_by_label("Reason").fill("Typed once")

    api.put(f"/v1/periods/{at(0)}/acceptances", [action("A", 6, 100), action("B", 5, 55), first[3]])
    click(page, raced_step)
    theirs = ["A offer 1/1", "quantity, MWh", "5", "6", "B offer 1/1", "price", "50", "55"]
    expect(cells(page, "What they changed")).to_have_text(
        [*theirs, "GONE offer 1/1", "removed", "1 MWh at 10 EUR", "none"]
    )
    assert api.get(f"/v1/periods/{at(0)}")["revision"] == 2
    click(page, "Show the prices that would follow")
    expect(page.get_by_label("Reason")).to_have_value("Typed once" if raced_step == "Store it" else "")
    page.get_by_label("Reason").fill("Agreed")
    click(page, "Store it")
    expect(region(page, "Revisions")).to_contain_text("Agreed")
    stored = api.get(f"/v1/periods/{at(0)}/inputs")["acceptances"]
    assert [(row["unit"], row["quantity_mwh"], row["price"]) for row in stored] == [
        ("A", 6, D("123.456789012345678901")),
        ("B", 5, 55),
        ("TINY", D(long), D(long)),
        ("MINE", D("0.01"), 7),
    ]
    refusals_were_expected(page, 412)


def test_a_system_figure_is_corrected_and_a_bad_one_is_named_and_kept(page, own_service):
    own_service.api.store(*half_hour(at(0), 100))
    page.goto(f"{own_service.url}/periods/{at(0)}")
    click(page, "Correct the system figures")
    page.get_by_label("defaulted").check()
    page.get_by_label("back-up price").fill("4O")
    click(page, "Show the prices that would follow")
    expect(page.get_by_role("alert")).to_contain_text("system.backup_price: '4O' is not a finite number")
    page.get_by_label("back-up price").fill("40")
    click(page, "Show the prices that would follow")
    expect(region(page, "Put it right").locator(".figures strong")).to_have_text(["€40.00", "€90.00"])
    page.get_by_label("back-up price").fill("41")
    expect(page.get_by_role("button", name="Store it")).to_have_count(0)
    refusals_were_expected(page, 422)


def test_a_half_hours_preview_gives_the_price_that_it_promised_though_standing_data_is_pending(page, two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run(length=6))
    api.store(*map(offers, range(6)))
    api.post("/v1/standing-data", standing(10))
    close(api)
    api.put(f"/v1/periods/{at(1)}/acceptances", [{"unit": "B", "quantity_mwh": 5, "price": 80}])
    text = text_of(page, f"{two_unit_service.url}/half-hours/{at(0)}")
    assert ("would be €55.00" in text, "standing data is pending" in text) == (True, True)
    click(page, "Preview what would change")
    expect(cells(page, "Half hours that moved")).to_have_text(["10:00", "50.00", "55.00", "5.00", "yes"])


def test_a_gap_is_filled_from_its_page_and_a_row_that_two_people_add_is_kept_once(page, own_service):
    api = own_service.api
    api.store(*half_hour(at(0), 50)[:5])
    page.goto(f"{own_service.url}/periods/{at(5)}")
    click(page, "Enter its acceptances")
    click(page, "Show the prices that would follow")
    expect(page.get_by_role("alert")).to_have_text("Nothing has been changed yet.")
    click(page, "Add an acceptance")
    for name, text in (("Unit", "A"), ("MWh", "5"), ("Price", "50.01")):
        page.get_by_label(name, exact=True).fill(text)
    api.store(flat(at(5), 50))
    click(page, "Show the prices that would follow")
    expect(cells(page, "Acceptances to correct")).to_have_text(["Edit", "A", "5", "50.01", "1/1"])
    click(page, "Show the prices that would follow")
    page.get_by_label("Reason").fill("A cent")
    click(page, "Store it")
    expect(region(page, "Revisions")).to_contain_text("A cent")
    follow(page, "Its half hour")
    expect(cells(page, "Changes to its periods' prices")).to_contain_text(["", "10:25", "50.00", "50.01", "", "A cent"])
    refusals_were_expected(page, 404, 412)


def test_an_empty_day_between_others_can_be_closed(page, own_service):
    own_service.api.store(flat(at(-288), 1), flat(at(288), 1))
    page.goto(f"{own_service.url}/days/{DAY}")
    expect(region(page, "Is this day done?").get_by_role("button")).to_have_text("Close this day…")


def test_a_run_is_withdrawn_and_a_day_closes_only_as_it_was_shown(page, two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run(length=6))
    wrong = api.post("/v1/schedule-runs", run(FLAT, length=6, run_at=-1))["items"][0]["id"]
    api.store(*map(offers, range(6)))
    page.goto(f"{two_unit_service.url}/days/{DAY}")
    click(page, f"Withdraw run {wrong}")
    page.get_by_label("Reason").fill("From the test system")
    click(page, "Withdraw it")
    expect(region(page, "Its runs")).to_contain_text("Withdrawn by a user of this machine (no key): “From the test")
    assert api.get(f"/v1/settlement-prices/{at(0)}")["price"] == 50

    def try_to_close():
        click(page, "Close this day…")
        page.get_by_label("Reason").fill("Invoice 10")
        click(page, "Close it for good")

    shown = api.get(f"/v1/trading-days/{DAY}")["digest"]
    api.store(flat(at(0), 9000))
    try_to_close()
    for said in ("cannot be undone", "no price from 23:00 to 10:00, 10:30 to 23:00", shown, "so it was not closed"):
        expect(page.get_by_role("dialog")).to_contain_text(said)
    assert api.get(f"/v1/trading-days/{DAY}")["closed_at"] is None
    page.reload()
    try_to_close()
    expect(region(page, "This day is closed")).to_contain_text("Invoice 10")
    refusals_were_expected(page, 412)


@pytest.mark.parametrize(
    ("role", "offered"),
    [
        ("read", []),
        ("analyse", ["Replay", "Start the job"]),
        ("write", ["Correct the acceptances", "Correct the system figures"]),
    ],
)
def test_a_key_is_offered_only_what_it_may_do(page, two_unit_service, role, offered):
    url = two_unit_service.url
    two_unit_service.api.post("/v1/schedule-runs", run())
    key = new_key("desk", role, **two_unit_service.settings)
    page.goto(url)
    use_key(page, key)
    expect(page.get_by_text(f"Closing a day needs a key with the operate role, and desk has {role}")).to_be_visible()
    buttons = set()
    for path in ("/", f"/periods/{at(0)}", "/replay", "/impacts?from=2024-01-01"):
        text_of(page, url + path)
        buttons |= set(page.get_by_role("button").all_inner_texts())
    assert sorted(each for each in buttons - {"Show", "Use another key"} if "Show all" not in each) == offered
    assert ("Importing needs a key with the write role" in text_of(page, f"{url}/import")) == (role != "write")
    refusals_were_expected(page, 401)


def test_semos_audits_read_as_sentences_and_a_partial_set_shows_its_flags(page, own_service):
    upload(
        own_service.api,
        five_minute_csv(70),
        "\n".join(line for line in ranked_csv().splitlines() if "CHEAP" not in line),
    )
    text = text_of(page, f"{own_service.url}/periods/{at(0)}")
    assert "✓ SEMO's price of €70.00 lies between the floor and the cap." in text
    expect(region(page, "SEMO's actions")).to_contain_text("SO by S_ONE")


@pytest.fixture(scope="module")
def site(service):
    service.api.store(*small_day("2019-01-24"), *small_day("2019-01-25")[:10])
    close(service.api, "2019-01-24")
    service.api.store(flat("2019-01-24T13:05:00Z", 1))
    service.api.replay(trading_day="2019-01-24")
    return service.url


PAGES = (
    "/", "/days", "/half-hours/2019-01-24T13:00:00Z", "/periods/2019-01-24T13:05:00Z", "/activity", "/replays",
    "/replays/1", "/flags?day=2019-01-24", "/flags", "/units?unit=IE_CCGT_01", "/constraints", "/prices", "/impacts",
)  # fmt: skip


def test_the_home_page_is_the_latest_day_that_is_half_full(page, site):
    text = text_of(page, site)
    assert ("24 January 2019" in text, "2019-01-25 has 10 of 288 periods" in text) == (True, True)


@pytest.mark.parametrize("path", PAGES)
def test_a_page_has_few_stops_fits_a_phone_and_prints_whole(page, site, path):
    page.set_viewport_size({"width": 360, "height": 740})
    assert "cannot be shown" not in text_of(page, site + path)
    expect(page.get_by_role("progressbar")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    stops = "[...document.querySelectorAll('main *')].filter((each) => each.tabIndex >= 0 && each.checkVisibility())"
    assert page.evaluate(f"{stops}.length") < 70
    page.set_viewport_size({"width": 720, "height": 1000})
    page.emulate_media(media="print", color_scheme="dark")
    expect(page.locator("header:visible, button:visible, form:visible")).to_have_count(0)
    assert not page.evaluate(
        "[...document.querySelectorAll('.scroll')].some((box) => box.scrollHeight > box.clientHeight + 1)"
    )
    assert page.evaluate("getComputedStyle(document.body).color") == "rgb(23, 33, 43)"


def test_the_charts_follow_a_dark_setting(page, site):
    has_dark_blue = """() => {
        const canvas = document.querySelector("main canvas");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, at) => at % 4 === 0 && red === 0x84 && data[at + 2] === 0xf0 && data[at + 3] === 255);
    }"""
    text_of(page, site)
    page.wait_for_selector("main canvas")
    assert not page.evaluate(has_dark_blue)
    page.emulate_media(color_scheme="dark")
    wait_for(lambda: page.evaluate(has_dark_blue), "the chart to be drawn again")
    assert page.evaluate("getComputedStyle(document.documentElement).backgroundColor") == "rgb(16, 22, 28)"


@pytest.mark.parametrize(
    ("path", "box", "keys", "periods"),
    [
        ("/", "Half hours", ["ArrowDown", "ArrowDown", "ArrowRight", "ArrowRight"], 7),
        ("/flags?day=2019-01-24", "Flag map", ["ArrowDown", "ArrowRight", "Shift+ArrowRight", "ArrowRight"], 13),
    ],
)
def test_the_arrow_keys_reach_what_can_be_clicked(page, site, path, box, keys, periods):
    page.goto(site + path)
    page.get_by_role("group", name=box, exact=True).focus()
    for key in (*keys, "Enter"):
        page.keyboard.press(key)
    expect(page).to_have_url(f"{site}/periods/{after('2019-01-23T23:00:00Z', periods)}")
