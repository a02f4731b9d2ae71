"""Imports, stored reconciliations and exports, over HTTP."""

import json

import pytest

from tests.api_client import exact, upload
from tests.builders import D, action, flat, small_day, spike
from tests.in_process import Service, flagtag
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv, ranked_xml
from tests.servers import run_sql


def test_an_import_is_priced_here_reconciled_and_harmless_to_repeat(api):
    files = ranked_csv(6), five_minute_csv(71, *[70] * 5), half_hour_csv("70.17")
    first, second = upload(api, *files), upload(api, *files)
    assert [(each["figures_stored"], each["periods_revised"]) for each in (first, second)] == [(13, 6), (0, 0)]
    stored = api.get("/v1/periods/2024-03-05T10:00:00Z")
    assert stored["price"] == 70
    assert stored["revision"] == 1
    assert stored["from_semo"] == ["acceptances", "system"]
    report = api.get("/v1/reconciliations", trading_day="2024-03-05")
    assert [(each["minutes"], each["stage"], each["theirs"]) for each in report["mismatches"]] == [
        (5, "price", 71),
        (30, "price", D("70.17")),
    ]
    rows = api.items("/v1/flags", constraint="S_ONE", trading_day="2024-03-05")
    assert [(row["unit"], row["source"]) for row in rows] == [("DEAR", "semo")] * 6
    [summary] = api.items("/v1/flags/summary", by="constraint", trading_day="2024-03-05")
    assert summary["constraint"] == "S_ONE"
    assert summary["bound_minutes"] == 30
    assert summary["units_flagged"] == {"DEAR": 6}
    assert api.replay(trading_day="2024-03-05")["differences"] == []


def test_one_bad_file_stores_nothing(api):
    problem = upload(api, ranked_csv(60), five_minute_csv(70, "x"), day="2024-03-06", status=422)
    assert problem["detail"] == "f2, row 3: column ImbalancePrice: 'x' is not a number"
    late_conflict = ranked_csv(60) + ranked_csv(60).splitlines()[-1].replace("300.5", "1")
    assert "disagrees with" in upload(api, late_conflict, day="2024-03-06", status=422)["detail"]
    assert api.items("/v1/prices", trading_day="2024-03-06") == api.items("/v1/flags", trading_day="2024-03-06") == []
    assert api.get("/v1/reconciliations", trading_day="2024-03-06")["status"] == "nothing_compared"


def test_semos_figures_never_displace_a_users_own(api):
    start = "2024-03-07T10:00:00Z"
    api.store(flat(start, 55, system={"gbp_to_eur": 1}))
    defaulted = "StartTime,DefaultPriceUsage,MarketBackupPrice\n2024-03-05T10:00:00,Y,88.5"
    assert "only compared" in upload(api, ranked_csv(), defaulted, day="2024-03-07")["notes"][0]
    assert api.get(f"/v1/periods/{start}/inputs") == flat(
        start, 55, system={"gbp_to_eur": 1, "backup_price": D("88.5")}
    )
    assert api.get("/v1/reconciliations", trading_day="2024-03-07")["mismatches"][0]["stage"] == "rank"


def test_a_set_that_comes_in_halves_is_priced_once_it_is_whole(api):
    header, *rows = ranked_csv().splitlines()
    assert upload(api, "\n".join([header, *rows[2:]]), day="2024-03-08")["ranked_sets"]["partial_sets"] == 1
    api.get("/v1/periods/2024-03-08T10:00:00Z", 404)
    assert [row["unit"] for row in api.items("/v1/flags", trading_day="2024-03-08")] == ["DEAR"]
    upload(api, "\n".join([header, *rows[:2]]), day="2024-03-08")
    assert api.get("/v1/periods/2024-03-08T10:00:00Z")["price"] == 70


def test_a_republished_set_is_a_new_revision_and_the_older_file_does_not_undo_it(api):
    later = ranked_xml(ranked_csv().replace("CHEAP,40", "CHEAP,60"), published="2024-04-01T00:00:00")
    for file in (ranked_xml(), later, ranked_xml()):
        upload(api, file, day="2024-03-09")
    assert [row["price"] for row in api.items("/v1/periods/2024-03-09T10:00:00Z/revisions")] == [70, 80]


def test_an_exchange_rate_prices_the_periods_that_wait_for_it_and_later_tables(api):
    api.store({"start": "2024-03-10T10:00:00Z", "acceptances": [action("A", 5, 100, currency="GBP")]})
    upload(
        api,
        "TradeDate,FromCurrency,ToCurrency,ExchangeRate\n2024-03-05,P,E,1.17\n2024-03-05,E,P,0.85",
        day="2024-03-10",
    )
    table = "start,unit,quantity_mwh,price,currency,so_flag,non_marginal_flag\n2024-03-05 11:00,A,5,10,gbp,1,1"
    upload(api, table, day="2024-03-10", timezone="UTC")
    assert [row["price"] for row in api.items("/v1/prices", trading_day="2024-03-10")] == [117, D("11.70")]


def test_a_table_that_drops_stored_acceptances_says_so(api):
    api.store({"start": "2024-03-17T10:00:00Z", "acceptances": [action("A", 5, 10), action("B", 5, 20)]})
    table = "start,unit,quantity_mwh,price,so_flag,non_marginal_flag\n2024-03-05T10:00Z,A,5,11,1,1"
    summary = upload(api, table, day="2024-03-17")
    assert summary["prices_changed"] == 1
    assert "replace all 2 stored" in summary["notes"][0]


def test_a_table_of_units_keeps_the_stored_constraints(api):
    api.store(spike("2019-01-05T10:00:00Z"))
    table = "start,unit,jurisdiction,output_mw,availability_mw\n" + "".join(
        f"2019-01-05T10:00Z,{row},500\n" for row in ("SOUTH,IE,200", "PEAKER,NI,20")
    )
    assert "keeps those that it had" in upload(api, table)["notes"][-1]
    assert [each["id"] for each in api.get("/v1/periods/2019-01-05T10:00:00Z")["constraints"]] == ["S_MWR_ROI"]


def test_progress_comes_as_lines_and_a_file_can_be_the_whole_body(api):
    def events(body):
        return list(
            map(
                json.loads,
                api.http.post("/v1/imports", content=body, headers={"Accept": "application/x-ndjson"}).iter_lines(),
            )
        )

    good = events(ranked_csv(start="2024-03-11T10:00:00Z"))
    assert "progress" in good[0]
    assert good[-1]["summary"]["periods_priced"] == 1
    problem = events(b"nonsense")[-1]["problem"]
    assert problem["status"] == 422
    assert "is not a known report" in problem["detail"]


@pytest.mark.parametrize("form", ["xml", "csv"])
def test_a_days_exports_reconcile_with_one_another(api, form, tmp_path):
    documents = small_day("2025-10-26")
    documents[0]["system"]["defaulted"] = True
    documents[2]["system"]["demand_control"] = True
    documents[1]["acceptances"].append(action('=<&"odd">', 1, 5))
    api.store(*documents)
    for report in ("bm025", "bm026", "bm027"):
        (tmp_path / report).write_text(api.get(f"/v1/exports/{report}", trading_day="2025-10-26", format=form))
    checks = exact(flagtag("reconcile", tmp_path, "--format", "json").stdout)["checks"]
    assert checks["settlement_price"]["matched"] == 50
    assert checks["price"]["matched"] == 299
    table = flagtag("price", tmp_path / "bm027").stdout
    assert '  =<&"odd">  ' in table


def test_the_command_exports_one_file_a_period(service, tmp_path):
    upload(service.api, ranked_csv(2), day="2024-03-12")
    flagtag("export", "bm025", "--day", "2024-03-12", "--split", tmp_path, **service.settings)
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"PUB_5MinImbalPrc_20240312100{m}.xml" for m in (0, 5)]
    assert 'NetImbalanceVolume="4" ImbalancePrice="70"' in next(tmp_path.iterdir()).read_text()


def rate(value):
    return f"TradeDate,FromCurrency,ToCurrency,ExchangeRate\n2024-03-05,P,E,{value}"


def prices_of(api, start):
    return [row["price"] for row in api.items(f"/v1/periods/{start}/revisions")]


def test_a_corrected_bm025_refills_the_gaps_in_a_users_system_part(api):
    document = flat("2024-03-13T10:00:00Z", 100, system={"gbp_to_eur": 1})
    api.store(document)
    header = "StartTime,ImbalancePrice,ShortTermReserveQuantity,OperatingReserveRequirement"
    for reserve in (100, 4000):
        upload(api, f"{header}\n2024-03-05T10:00:00,1,{reserve},450", day="2024-03-13")
    assert api.store(document)["revised"] == 0
    assert prices_of(api, document["start"]) == [100, 2500, 100]


def test_an_exchange_rate_serves_whatever_the_order_and_its_correction_reprices(api):
    start, system = "2024-03-14T10:00:00Z", "start,backup_price\n2024-03-05T10:00Z,70"
    upload(api, rate("1.1"), system, day="2024-03-14")
    api.put(f"/v1/periods/{start}/acceptances", [action("A", 5, 100, currency="GBP")])
    assert upload(api, system, day="2024-03-14")["periods_revised"] == 0
    assert upload(api, rate("1.2"), day="2024-03-14")["periods_revised"] == 1
    api.put(f"/v1/periods/{start}/system", {"gbp_to_eur": "1.3"})
    assert prices_of(api, start) == [None, 110, 120, 130]


def test_a_file_older_than_an_unchanged_republication_does_not_win(api):
    for hour, price in ((11, 40), (13, 40), (12, 60)):
        changed = ranked_csv().replace("CHEAP,40", f"CHEAP,{price}")
        upload(api, ranked_xml(changed, published=f"2024-04-01T{hour}:00:00"), day="2024-03-15")
    assert prices_of(api, "2024-03-15T10:00:00Z") == [70]


def test_a_partial_set_cannot_replace_a_whole_one(api):
    upload(api, ranked_csv(), day="2024-03-16")
    partial = "\n".join(ranked_csv().replace("CHEAP,40", "CHEAP,41").splitlines()[::2][:2])
    assert "disagrees with the whole one stored" in upload(api, partial, day="2024-03-16", status=422)["detail"]


def test_imported_documents_are_taken_in_turn_and_only_once(api):
    start = "2019-01-06T10:00:00Z"
    newer, older = spike(start), spike(start)
    newer["schedule"]["run_at"], older["schedule"]["run_at"] = "2019-01-06T09:00:00Z", "2019-01-06T08:00:00Z"
    older["acceptances"][1]["price"] = 800
    for _ in range(2):
        upload(api, f"{json.dumps(newer)}\n{json.dumps(older)}")
    assert prices_of(api, start) == [900, 800]
    assert [row["in_use"] for row in api.items(f"/v1/periods/{start}/schedules")] == [True, False]


@pytest.mark.parametrize(("day", "order"), [("2024-03-18", 1), ("2024-03-19", -1)])
def test_a_later_set_with_fewer_actions_is_not_joined_to_the_earlier(api, day, order):
    # The pair that the later set drops would make the price (2 × 40 + 2 × 400) / 4 = 220.
    pair = "".join(f"2024-03-05T10:00:00,{row},,,1,1,0,0,4\n" for row in ("UP,400,2,4", "DOWN,20,-2,5"))
    for file in [ranked_xml(ranked_csv() + pair), ranked_xml(published="2024-04-01T00:00:00")][::order]:
        upload(api, file, day=day)
    assert prices_of(api, f"{day}T10:00:00Z")[-1] == 70


def test_a_tables_publish_time_counts_and_a_dropped_column_takes_no_input_away(api):
    start, header = "2024-03-20T10:00:00Z", "StartTime,PublishTime,ImbalancePrice"
    api.store({"start": start, "acceptances": []})
    for published, backup in (("2024-05-11", 60), ("2024-05-10", 50)):
        upload(api, f"{header},MarketBackupPrice\n{start},{published} 00:00,1,{backup}")
    assert upload(api, f"{header}\n{start},2024-05-12 00:00,2")["figures_stored"] == 1
    assert prices_of(api, start) == [None, 60]


def test_a_period_that_only_the_user_defaulted_is_a_mismatch(api):
    api.store(flat("2024-03-21T10:00:00Z", 1, system={"defaulted": True}))
    upload(api, five_minute_csv(70), day="2024-03-21")
    [mismatch] = api.get("/v1/reconciliations", trading_day="2024-03-21")["mismatches"]
    assert mismatch["differences"][-1] == {
        "check": "price",
        "subject": None,
        "ours": D("88.5"),
        "theirs": 70,
        "reason": None,
    }


def test_a_documents_parts_are_stored_as_the_route_stores_them(new_database, tmp_path):
    text = b'{"start": "2024-03-05T10:00:00Z", "acceptances": [ {"price": "1.50", "unit": "A", "quantity_mwh": 5e0} ]}'
    (file := tmp_path / "period.json").write_bytes(text)
    with Service(worker=False, database_url=new_database()) as service:
        service.api.post("/v1/periods", text)
        flagtag("import", file, database_url=(url := new_database()))
        assert run_sql(url, "SELECT body FROM parts") == service.sql("SELECT body FROM parts")


@pytest.mark.parametrize("price", ["NaN", "-Infinity", "1e999999999999999999999", "9" * 5000, '"\\ud800"'])
def test_a_number_that_only_a_careful_reader_takes_is_refused_by_name(tmp_path, price):
    acceptance = f'{{"unit": "A", "quantity_mwh": 5, "price": {price}}}'
    (file := tmp_path / "period.json").write_text(f'{{"start": "2024-03-05T10:00:00Z", "acceptances": [{acceptance}]}}')
    assert "acceptances[0]" in flagtag("price", file, status=2).stderr
