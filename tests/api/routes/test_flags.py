"""Flag history, summaries, paging and CSV."""

import csv
import io

import psycopg
import pytest

from tests.builders import action, after, flat, spike

FIRST, DAY = "2019-01-24T12:00:00Z", {"trading_day": "2019-01-24"}


@pytest.fixture(scope="module", autouse=True)
def _three_periods(api):
    """The tie line binds, is breached, then is slack."""
    documents = [spike(after(FIRST, n)) for n in range(3)]
    for document, flow in zip(documents, (400, 410, 300), strict=True):
        document["schedule"]["constraints"][0]["flow_mw"] = flow
    api.store(*documents)


def found(api, **query):
    return [(row["start"], row["unit"]) for row in api.items("/v1/flags", **DAY, **query)]


def test_history_by_unit_constraint_flag_and_time(api):
    rows = api.items("/v1/flags", unit="SOUTH", **DAY)
    assert [(row["so_flag"], row["flagged_by"]) for row in rows] == [(0, ["S_MWR_ROI"]), (0, ["S_MWR_ROI"]), (1, [])]
    assert rows[0]["reasons"][0]["test"] == "it is on the exporting side"
    flagged = [(after(FIRST, n), unit) for n in (0, 1) for unit in ("SOUTH", "NORTH")]
    assert (
        found(api, constraint="S_MWR_ROI") == found(api, flag="so_flag") == found(api, flag="any", limit=1) == flagged
    )
    assert found(api, flag="so", unit="NORTH") == flagged[1::2]
    assert found(api, flag="non_marginal_flag") == []
    assert len(api.items("/v1/flags", from_=after(FIRST, 1), to=after(FIRST, 2))) == 3


def test_summaries(api):
    units = {row["unit"]: row for row in api.items("/v1/flags/summary", limit=2, **DAY)}
    counts = ("periods", "so_flagged", "set_price", "set_marginal_price", "flagged_by")
    assert [units["SOUTH"][name] for name in counts] == [3, 2, 3, 1, {"S_MWR_ROI": 2}]
    assert [units["PEAKER"][name] for name in counts] == [3, 0, 0, 2, {}]
    assert api.items("/v1/flags/summary", by="constraint", **DAY) == [
        {
            "constraint": "S_MWR_ROI",
            "source": "schedule",
            "periods": 3,
            "binding_periods": 1,
            "breached_periods": 1,
            "bound_minutes": 10,
            "units_flagged": {"NORTH": 2, "SOUTH": 2},
            "inactive_periods": 0,
            "bucket": None,
        }
    ]
    assert [row["unit"] for row in api.items("/v1/flags/summary", flag="so", **DAY)] == ["NORTH", "SOUTH"]


def test_names_can_be_read_as_of_a_time(api):
    before = api.get("/v1/units")
    api.store({"start": "2019-01-10T00:00:00Z", "acceptances": [action("NEWCOMER", 1, 1)]})
    newcomer = {"name": "NEWCOMER", "description": None, "fuel": None, "stored": True, "distinctive": True}
    assert newcomer in api.items("/v1/units")
    assert api.get("/v1/units", as_of=before["as_of"]) == before
    assert api.items("/v1/flags/summary", unit="NEWCOMER")[0]["system_service_flagged"] is None


def test_the_days_map(api):
    rows = api.get("/v1/flags/map", constraint="S_MWR_ROI", **DAY)["units"]
    # Noon is 13 hours, or 156 periods, into the trading day.
    assert [(row["unit"], row["codes"]) for row in rows] == [
        (u, "." * 156 + "110" + "." * 129) for u in ("NORTH", "SOUTH")
    ]


@pytest.mark.parametrize("path", ["/v1/flags", "/v1/flags/summary"])
def test_an_unknown_name_is_an_error_with_the_near_matches(api, path):
    assert api.get(path, 422, unit="south1")["detail"] == "unit: unknown unit 'south1'; did you mean SOUTH?"
    assert "did you mean S_MWR_ROI" in api.get(path, 422, constraint="S_MWR_R0I")["detail"]
    assert "must be 'so_flag'" in api.get(path, 422, flag="soflag")["detail"]


def test_a_correction_replaces_flags_and_as_of_brings_them_back(api):
    start, day = "2019-01-25T12:00:00Z", {"trading_day": "2019-01-25", "unit": "SOUTH"}
    document = spike(start)
    api.store(document)
    before = api.get("/v1/flags", **day)
    api.put(f"/v1/periods/{start}/schedule", document["schedule"] | {"constraints": []})
    assert [row["so_flag"] for row in api.items("/v1/flags", **day)] == [1]
    assert api.get("/v1/flags", as_of=before["as_of"], **day) == before
    assert api.items("/v1/flags/summary", as_of=before["as_of"], **day)[0]["so_flagged"] == 1


def test_given_flags_show_under_their_own_source_until_they_are_withdrawn(api):
    start = "2019-01-26T12:00:00Z"
    api.store({"start": start, "acceptances": [action("GIVEN", 5, 1, 0, flagged_by=["S_THEIRS"])]})
    [row] = api.items("/v1/flags", constraint="S_THEIRS")
    assert row["source"] == "given"
    assert row["so_flag"] == 0
    assert row["non_marginal_flag"] == 1
    assert row["system_service_flag"] is None
    api.put(f"/v1/periods/{start}/acceptances", [])
    assert api.items("/v1/flags", constraint="S_THEIRS") == []


@pytest.mark.parametrize(("path", "day", "rows"), [("/v1/flags", "2019-02-01", 210), ("/v1/prices", "2019-02-02", 70)])
def test_paging_neither_repeats_nor_drops_while_data_arrives(api, path, day, rows):
    first = f"{day}T00:00:00Z"
    api.store(*(spike(after(first, 2 * n)) for n in range(70)))
    expected, seen, cursor = api.items(path, trading_day=day), [], {}
    for n in range(70):
        page = api.get(path, trading_day=day, limit=8, **cursor)
        seen += page["items"]
        if page["next"] is None:
            break
        cursor = {"cursor": page["next"]}
        corrected = spike(after(first, 138 - 2 * n))
        corrected["schedule"]["units"].reverse()
        api.store(spike(after(first, 2 * n + 1)), corrected)
    assert len(seen) == rows
    assert seen == expected


def test_csv_has_every_row_and_users_text_cannot_become_a_formula(api):
    names = ["=1+1", "+A", "-A", "@A", " =A", 'say "hi", twice']
    starts = [after("2019-03-01T00:00:00Z", n) for n in range(400)]
    api.store(*({"start": start, "acceptances": [action(name, 1, -5) for name in names]} for start in starts))
    span = {"from_": "2019-03-01", "to": "2019-03-03", "format": "csv"}
    rows = list(csv.DictReader(io.StringIO(api.get("/v1/flags", **span))))
    assert len(rows) == 2400
    assert {row["unit"] for row in rows} == {*(f"'{name}" for name in names[:5]), names[5]}
    assert next(csv.DictReader(io.StringIO(api.get("/v1/prices", **span))))["price"] == "-5.00"


def test_sql_views_give_the_current_prices_and_flags(api, service):
    first = "2019-04-01T12:00:00Z"
    api.store(*(flat(after(first, n), 1) for n in range(13)))
    api.store(flat(first, "-5.03"), {"start": after(first, 6), "system": {"defaulted": True, "backup_price": 77}})
    with psycopg.connect(service.settings["database_url"]) as database:

        def rows(query, *values):
            return database.execute(query, values).fetchall()

        prices = rows("SELECT price::text, revision FROM current_prices WHERE start = %s", first)
        assert prices == [("-5.03", 2)]
        halves = rows(
            "SELECT status, price::text FROM current_settlement_prices WHERE trading_day = '2019-04-01' ORDER BY start"
        )
        assert halves == [("priced", "-0.01"), ("defaulted", "77.00"), ("incomplete", None)]
        flags = rows(
            "SELECT unit, so_flag, non_marginal_flag, system_service_flag FROM current_flags WHERE start = %s", FIRST
        )
        assert flags == [("SOUTH", 0, 1, 1), ("NORTH", 0, 1, 1), ("PEAKER", 1, 1, 1)]
        assert rows("SELECT source, system_service_flag FROM current_flags WHERE start = %s", first) == [
            ("given", None)
        ]
        causes = rows("SELECT unit, constraint_id FROM current_flag_causes WHERE start = %s", FIRST)
        assert causes == [("SOUTH", "S_MWR_ROI"), ("NORTH", "S_MWR_ROI")]
        states = rows(
            "SELECT state FROM current_constraints WHERE start BETWEEN %s AND %s ORDER BY start", FIRST, after(FIRST, 2)
        )
        assert states == [("binding",), ("breached",), ("slack",)]
