"""Imports, stored reconciliations and exports, over HTTP."""

import json

import pytest

from tests.builders import D, action, flat, small_day, spike
from tests.processes import exact, flagtag
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv, ranked_xml


def upload(api, *files, day="2024-03-05", status=200, **query):
    parts = [("files", (f"f{n}", each.replace("2024-03-05", day).encode())) for n, each in enumerate(files, 1)]
    reply = api.http.post("/v1/imports", files=parts, params=query)
    assert reply.status_code == status, reply.text
    return exact(reply.text)


def test_an_import_is_priced_here_reconciled_and_harmless_to_repeat(api):
    files = ranked_csv(6), five_minute_csv(71, *[70] * 5), half_hour_csv("70.17")
    first, second = upload(api, *files), upload(api, *files)
    assert [(each["figures_stored"], each["periods_revised"]) for each in (first, second)] == [(13, 6), (0, 0)]
    stored = api.get("/v1/periods/2024-03-05T10:00:00Z")
    assert (stored["price"], stored["revision"], stored["from_semo"]) == (70, 1, ["acceptances", "system"])
    report = api.get("/v1/reconciliations", trading_day="2024-03-05")
    assert [(each["minutes"], each["stage"], each["theirs"]) for each in report["mismatches"]] == [
        (5, "price", 71),
        (30, "price", D("70.17")),
    ]
    rows = api.items("/v1/flags", constraint="S_ONE", trading_day="2024-03-05")
    assert [(row["unit"], row["source"]) for row in rows] == [("DEAR", "semo")] * 6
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


def test_a_table_of_units_keeps_the_stored_constraints(api):
    api.store(spike("2019-01-05T10:00:00Z"))
    table = "start,unit,jurisdiction,output_mw,availability_mw\n" + "".join(
        f"2019-01-05T10:00Z,{row},500\n" for row in ("SOUTH,IE,200", "PEAKER,NI,20")
    )
    assert "keeps those that it had" in upload(api, table)["notes"][0]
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
    assert ("progress" in good[0], good[-1]["summary"]["periods_priced"]) == (True, 1)
    assert events(b"nonsense")[-1]["problem"]["status"] == 422


@pytest.mark.parametrize("form", ["xml", "csv"])
def test_a_days_exports_reconcile_with_one_another(api, form, tmp_path):
    documents = small_day("2025-10-26")
    documents[0]["system"]["defaulted"] = True
    documents[1]["acceptances"].append(action('=<&"odd">', 1, 5))
    api.store(*documents)
    for report in ("bm025", "bm026", "bm027"):
        (tmp_path / report).write_text(api.get(f"/v1/exports/{report}", trading_day="2025-10-26", format=form))
    checks = exact(flagtag("reconcile", tmp_path, "--format", "json").stdout)["checks"]
    assert (checks["settlement_price"]["matched"], checks["price"]["matched"]) == (50, 299)
    table = flagtag("price", tmp_path / "bm027").stdout
    assert '  =<&"odd">  ' in table


def test_the_command_exports_one_file_a_period(service, tmp_path):
    upload(service.api, ranked_csv(2), day="2024-03-12")
    flagtag("export", "bm025", "--day", "2024-03-12", "--split", tmp_path, **service.settings)
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"PUB_5MinImbalPrc_20240312100{m}.xml" for m in (0, 5)]
    assert 'NetImbalanceVolume="4" ImbalancePrice="70"' in next(tmp_path.iterdir()).read_text()
