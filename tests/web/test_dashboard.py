"""Every page in real Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.builders import HOSTILE, TIE_LINE, after, flat, small_day, spike, two_offers
from tests.in_process import Service, flagtag
from tests.processes import ServiceProcess
from tests.reports import five_minute_csv, ranked_csv
from tests.run_builders import accepted, day_of, run
from tests.servers import nginx
from tests.web.locators import downloaded, region

DAY, FIRST, SPIKE = "2025-10-26", "2025-10-25T22:00:00Z", "2025-10-26T13:05:00Z"


@pytest.fixture(scope="module")
def site(service):
    """A 300-period day with a hostile name, a gap, a defaulted period and a corrected one."""
    text = json.dumps(small_day(DAY)).replace("NI_LAST_RESORT", HOSTILE).replace("S_SNSP", HOSTILE + "!")
    documents = json.loads(text)
    documents[60]["system"]["defaulted"] = True
    service.api.store(*documents[:100], *documents[103:])
    service.api.store(flat(after(FIRST, 120), 99))
    return service.url


def test_the_day_shows_both_runs_of_the_repeated_hour_and_marks_what_is_unusual(page, site):
    page.goto(site)
    rows = region(page, "Half hours").locator("tbody tr")
    expect(rows).to_have_count(50)
    assert [rows.nth(n).locator("td").all_inner_texts()[:2] for n in (4, 6)] == [
        ["01:00 IST", "00:00"],
        ["01:00 GMT", "01:00"],
    ]
    expect(rows.nth(10)).to_contain_text("◆")
    expect(rows.nth(16)).to_contain_text("missing")
    expect(rows.nth(20)).to_contain_text("○ 99.00")
    for text in ("Off the scale", "Defaulted", "Revised price", "No price"):
        expect(page.locator(".legend")).to_contain_text(text)
    assert len(downloaded(page, "Five-minute CSV").splitlines()) == 298
    page.get_by_role("link", name="Show UTC").click()
    expect(rows.first.locator("td").first).to_have_text("22:00")


def test_a_spike_does_not_flatten_the_rest(page, site):
    page.goto(site)
    ordinary = "async (prices) => (await import('/static/charts/time-chart.js')).ordinaryRange(prices)"
    assert page.evaluate(ordinary, [*range(40, 140), None, 5636, 5636, -1000]) == [40, 139]


def test_the_chart_opens_a_period_by_click_and_by_keyboard(page, site):
    page.goto(site)
    plot = page.locator(".u-over").first
    plot.click(position={"x": plot.bounding_box()["width"] * 181.5 / 300, "y": 50})
    expect(page).to_have_url(f"{site}/periods/{SPIKE}")
    page.go_back()
    expect(plot).to_be_visible()
    page.mouse.move(0, 0)
    page.get_by_role("application").focus()
    for key in ("Home", "PageDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page).to_have_url(f"{site}/periods/{after(FIRST, 13)}")


def test_the_period_gives_the_apis_sentences_and_a_stack_to_scale(page, site, api):
    result = api.get(f"/v1/periods/{SPIKE}")
    page.goto(f"{site}/periods/{SPIKE}")
    named = {each["name"]: f"{each['name']} ({each['description']})" for each in api.items("/v1/constraints")}
    sentences = [re.sub(r"S_\w+", lambda found: named[found[0]], each) for each in result["explanation"]]
    expect(region(page, "Why").locator("li")).to_have_text(sentences)
    expect(region(page, "Why")).to_contain_text(HOSTILE)
    bars = page.locator(".stack g[data-rank]")
    expect(bars).to_have_count(len(result["actions"]))
    widths = [float(bar.locator(".edge").first.get_attribute("width")) for bar in bars.all()]
    scales = [
        width / abs(float(action["quantity_mwh"])) for width, action in zip(widths, result["actions"], strict=True)
    ]
    assert scales == pytest.approx([scales[0]] * len(scales))
    for text in ("PMEA", "QNIV"):
        expect(page.locator(".stack")).to_contain_text(text)
    expect(region(page, "Units' reasons")).to_contain_text("Appendix N.3")
    assert HOSTILE in downloaded(page, "Actions CSV")
    assert page.locator("img").count() == 0


def test_a_periods_revisions(page, site):
    page.goto(f"{site}/periods/{after(FIRST, 120)}")
    page.get_by_text("What changed in revision 2").click()
    expect(page.get_by_role("group", name="Changes")).to_contain_text("A offer 1/1")
    region(page, "Revisions").get_by_role("link", name="1", exact=True).click()
    expect(page.get_by_text("This is revision 1 of 2.")).to_be_visible()


def test_the_flag_map_filters_and_leads_to_a_units_history(page, site):
    page.goto(f"{site}/flags?day={DAY}")
    rows = page.locator(".map .row:not(.axis)")
    expect(rows).to_have_count(17)
    page.get_by_label("Constraint").first.select_option(HOSTILE + "!")
    page.get_by_role("button", name="Show").click()
    # Five wind farms and the interconnector.
    expect(rows).to_have_count(6)
    assert {row.split(",")[4] for row in downloaded(page, "Flags CSV").splitlines()[1:]} == {"0"}
    page.goto(f"{site}/flags?day={DAY}&flag=non_marginal_flag")
    page.get_by_role("link", name=HOSTILE, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Flag history: {HOSTILE}")
    expect(region(page, "When and why")).to_contain_text("it is at or below minimum")
    assert page.locator(".map .row:not(.axis) svg").get_attribute("viewBox") == "0 0 300 14"
    assert len(downloaded(page, "History CSV").splitlines()) == 298


def test_a_replay_shows_what_moved(page, site):
    page.goto(f"{site}/replay?day={DAY}")
    page.get_by_label("Parameter").select_option("price_cap")
    page.get_by_label("New value").fill("1000")
    page.get_by_label("New value").press("Enter")
    expect(page).to_have_url(re.compile(r"/replays/\d+$"))
    # The cap is also PMEA wherever all is flagged, so more periods move than the six whose price does.
    moved = region(page, "Periods that moved").locator("tbody tr.marked")
    expect(moved).to_have_count(6)
    expect(moved.first).to_contain_text("1,000.00")
    expect(page.locator(".chart canvas")).to_have_count(1)
    assert len(downloaded(page, "Half hours CSV").splitlines()) == 51


def test_dropped_files_are_reconciled_and_the_result_has_its_own_address(page, site):
    page.goto(f"{site}/import")
    files = [ranked_csv().replace("CHEAP", HOSTILE), five_minute_csv(40, pmea=40)]
    make = (
        "(texts) => { const d = new DataTransfer(); for (const t of texts) d.items.add(new File([t], 'f')); return d; }"
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": page.evaluate_handle(make, files)})
    expect(region(page, "Imported")).to_contain_text("BM-027")
    expect(region(page, "Reconciliation")).to_contain_text("taken from one side only")
    page.reload()
    assert "one_sided_pmea" in downloaded(page, "Mismatches CSV")
    page.get_by_label("Or choose files").set_input_files({"name": HOSTILE, "mimeType": "text/csv", "buffer": b"a,b"})
    expect(page.get_by_role("alert")).to_contain_text(f"Nothing was imported. {HOSTILE}: is not a known report")


def test_every_page_fits_a_phone(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    for path in ("/", f"/periods/{SPIKE}", "/flags", f"/units?unit={HOSTILE}", "/replay", "/import"):
        page.goto(site + path)
        expect(page.locator("main[aria-busy=false] section").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


def test_the_api_reference_loads_under_the_same_strict_policy(page, site):
    policy = page.goto(f"{site}/docs").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    page.get_by_text("Calculate a period").click()
    expect(page.get_by_text("CCGT_A").first).to_be_visible()


def test_an_empty_database_says_how_to_load_data_and_a_key_is_asked_for(page, own_service):
    page.goto(own_service.url)
    expect(region(page, "Load some data")).to_contain_text("flagtag import")
    own_service.api.store(flat(FIRST, 12))
    key = flagtag("keys", "create", "viewer", **own_service.settings).stdout
    page.reload()
    for attempt in ("wrong", key.strip()):
        page.get_by_label("API key").fill(attempt)
        page.get_by_label("API key").press("Enter")
    assert ",12.00," in downloaded(page, "Five-minute CSV")
    # The browser itself logs each 401.
    page.faults[:] = [fault for fault in page.faults if "status of 401" not in fault]


def test_the_demos_spike_is_one_click_from_the_address_that_it_prints(page, tmp_path):
    with ServiceProcess(tmp_path, "--data-dir", tmp_path / "data", verb="demo") as demo:
        page.goto(re.search(r"http\S+", demo.output.read_text())[0])
        page.get_by_role("link", name="Highest price").click()
        for text in (f"{TIE_LINE} was binding", "Every bid was flagged", "€5,636.00/MWh", "invented"):
            expect(region(page, "Why")).to_contain_text(text)


def test_the_dashboard_and_the_reference_work_under_a_proxys_sub_path(page, site):
    with nginx(site, "/tools/flagtag") as url:
        page.on("request", lambda r: r.url.startswith((url, "data:", "blob:")) or page.faults.append(r.url))
        page.goto(f"{url}/periods/{SPIKE}")
        page.get_by_role("link", name=f"Trading day {DAY}").click()
        assert len(downloaded(page, "Five-minute CSV").splitlines()) == 298
        page.get_by_role("link", name="Show UTC").click()
        page.get_by_role("link", name="Replay", exact=True).click()
        page.get_by_role("button", name="Replay").click()
        expect(page.get_by_text("None: every price, flag and tag is as stored.")).to_be_visible()
        links = page.locator("a").evaluate_all("links => links.map(link => link.href)")
        assert [link for link in links if not link.startswith(url)] == []
        page.get_by_role("link", name="API").click()
        page.get_by_text("/healthz", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


def test_a_sub_path_that_is_set_need_not_be_stripped(page, site, service):
    with Service(root_path="/flagtag/", **service.settings) as mounted:
        page.goto(f"{mounted.url}/flagtag")
        expect(region(page, "Half hours").locator("tbody tr")).to_have_count(50)
        for path in ("/flagtag/v1/replays", "/v1/replays"):
            reply = mounted.api.http.post(path, json={"trading_day": DAY})
            assert reply.headers["location"] == f"/flagtag/v1/replays/{reply.json()['id']}"


def test_the_period_page_names_its_run_and_says_when_flags_are_indicative(page, service):
    start = day_of(service.api, "2021-01-04")
    service.api.post("/v1/schedule-runs", run(start, 300, run_type="LTS"))
    service.api.store(accepted(start))
    page.goto(f"{service.url}/periods/{start}")
    expect(region(page, "The run")).to_contain_text("LTS")
    expect(page.get_by_text("Indicative flags.")).to_be_visible()


def test_the_period_and_a_range_say_what_a_constraint_did(page, service):
    service.api.store(spike("2019-02-04T12:00:00Z"))
    page.goto(f"{service.url}/impacts?day=2019-02-04")
    expect(page.get_by_role("list", name="Mean effect by constraint").get_by_role("listitem").first).to_have_text(
        "S_MWR_ROI+850.00"
    )
    region(page, "By constraint").get_by_role("link", name="+850.00").first.click()
    expect(region(page, "What the constraints did")).to_contain_text(
        f"Without {TIE_LINE} the price would have been €50.00."
    )
    page.goto(f"{service.url}/impacts?from=2019-01-01&last=2019-12-31")
    page.get_by_role("button", name="Start the job").click()
    expect(region(page, "By constraint").locator("tbody tr")).to_have_count(2)


def test_a_sweep_over_a_range_gives_a_table_and_a_chart(page, service):
    service.api.store(two_offers("2020-04-01T12:00:00Z"), flat("2020-04-02T12:00:00Z", 20))
    page.goto(f"{service.url}/replay?day=2020-04-01")
    page.get_by_label("Up to and including").fill("2020-04-02")
    page.get_by_label("Parameter").select_option("qpar_mwh")
    page.get_by_label("Strike price").fill("80")
    page.get_by_label("New value").fill("5, 10")
    page.get_by_label("New value").press("Enter")
    first = region(page, "Five-minute prices").locator("tbody tr").first
    expect(first.locator("td")).to_have_text(["5", "60.00", "40.00", "20.00", "100.00", "1", "1"])
    expect(region(page, "Mean five-minute price").get_by_role("listitem")).to_have_count(2)
