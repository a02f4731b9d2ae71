"""SEMO's figures that are published again: which counts, what is said of the other, and what a blank clears."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from flagtag.formats.collection import Collection
from flagtag.formats.semo import republishing
from flagtag.market.errors import InputError
from tests.api_client import upload
from tests.builders import D, action, flat
from tests.files_in_memory import offer, priced, published, sources, with_column
from tests.files_on_disk import files_of
from tests.in_process import flagtag
from tests.reports import START, as_xml, five_minute_csv, half_hour_csv, ranked_csv, ranked_xml, records

EARLY, MIDDLE, LATE = (f"2024-06-01T{hour}:00:00" for hour in (11, 12, 13))
FUTURE = "2142-06-01T11:00:00"
ONE_LOST = "1 of SEMO's figures lost to a later publication"


def rate(value, at):
    return f"TradeDate,FromCurrency,ToCurrency,ExchangeRate,PublishTime\n2024-03-05,P,E,{value},{at}"


def register(name, at):
    return as_xml("PUB_DailyRegisteredUnits", f"UnitID,UnitName\nTWICE,{name}", at)


def schedule(mw, at):
    table = f"StartTime,EndTime,ResourceName,ScheduledQuantity,PublishTime\n{START},2024-03-05T10:30:00Z,A,{mw},{START}"
    return as_xml("PUB_LTSDOperationalSchedule", table, at)


def counts(summary):
    return tuple(summary[f"figures_{name}"] for name in ("stored", "unchanged", "superseded"))


def price_on(api, day):
    return api.get(f"/v1/periods/{day}T10:00:00Z")["price"]


@pytest.mark.parametrize(
    "file",
    [
        rate("11.7", FUTURE),
        ranked_xml(published=FUTURE),
        register("Hill", FUTURE),
        schedule(1, EARLY).replace(f'PublishTime="{START}"', f'PublishTime="{FUTURE}"'),
    ],
    ids=["column", "envelope", "register", "schedule"],
)
def test_a_time_of_publication_in_the_future_is_refused(file):
    with pytest.raises(InputError, match=f"f1, row .: PublishTime: {FUTURE}Z is in the future"):
        published(file)


def test_three_hours_are_allowed_for_local_time_and_a_slow_clock():
    def ahead(minutes):
        return published(rate("1.17", f"{datetime.now(UTC) + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%S}"))

    assert ahead(170)[0][0][1].exchange_rate.gbp_to_eur == D("1.17")
    with pytest.raises(InputError, match="is in the future"):
        ahead(190)


def test_figures_and_names_stored_with_a_future_time_give_way_to_real_ones(api, monkeypatch):
    day = "2024-04-02"
    api.store({"start": f"{day}T10:00:00Z", "acceptances": [action("A", 5, 100, currency="GBP")]})
    with monkeypatch.context() as unchecked:
        unchecked.setattr(republishing, "_CLOCK_SLACK", timedelta(days=100_000))
        upload(api, rate("11.7", FUTURE), register("Slip", FUTURE).replace("TWICE", "ONCE"), day=day)
    assert price_on(api, day) == 1170
    summary = upload(api, rate("1.17", MIDDLE), register("Hill", MIDDLE).replace("TWICE", "ONCE"), day=day)
    assert (counts(summary), summary["names_stored"], price_on(api, day)) == ((1, 0, 0), 1, 117)
    assert counts(upload(api, rate("1.5", EARLY), day=day)) == (0, 0, 1)


def test_a_figure_that_loses_to_a_stored_one_is_counted_and_named(api):
    upload(api, rate("1.17", LATE), register("New", LATE), day="2024-04-03")
    lost = upload(api, rate("1.2", EARLY), day="2024-04-03")
    assert counts(lost) == (0, 0, 1)
    assert lost["notes"] == [
        ONE_LOST,
        f"f1, row 2: the exchange rate (BM-084) for 2024-04-03, published at {EARLY}Z, loses to a later publication, "
        "and is not used",
    ]
    same = upload(api, rate("1.17", EARLY), register("New", EARLY), day="2024-04-03")
    assert (counts(same), same["notes"]) == ((0, 1, 0), [])
    name = upload(api, register("Old", EARLY))
    assert (counts(name), name["names_stored"]) == ((0, 0, 1), 0)


def test_the_command_counts_what_loses_among_the_files_each_time(service, tmp_path):
    standing = "standing_from,unit,jurisdiction,availability_mw\n2024-03-05,A,IE,9"
    texts = rate("1.2", EARLY), rate("1.17", LATE), standing, schedule(1, EARLY), schedule(2, LATE)
    for said in ("1 stored, 0 unchanged, 2 superseded", "0 stored, 1 unchanged, 2 superseded"):
        printed = flagtag("import", *files_of(tmp_path, *texts), **service.settings).stdout
        assert f"SEMO's figures: {said}" in printed
        assert printed.count("lost to a later publication") == 1


def timed(header, row):
    return lambda value, at: f"{header},PublishTime\n{row.format(value)},{at}"


@pytest.mark.parametrize(
    ("file", "what"),
    [
        (rate, "the exchange rate (BM-084) for 2024-03-05"),
        (lambda value, at: ranked_xml(ranked_csv().replace(",40,", f",{value},"), published=at), "the ranked set"),
        (register, "the register's entry for TWICE"),
        (schedule, f"the LTS run of {START}"),
        (timed("StartTime,ResourceName,AvgOutturnAvail", f"{START},A,{{}}"), f"A's availability for {START}"),
        (
            timed("EffTime,ResourceName,InstructionCode,DispatchInstructionMW", f"{START},A,MWOF,{{}}"),
            f"A's instruction at {START}",
        ),
        (
            timed("StartTime,EndTime,ResourceName,StartMW,EndMW", f"{START},2024-03-05T11:00Z,A,1,{{}}"),
            f"A's notification from {START}",
        ),
    ],
)
def test_between_files_only_an_earlier_figure_that_differs_is_named(file, what):
    def notes(*files):
        with Collection(with_dispatch=True) as collection:
            collection.read(sources(files))
            for _ in range(2):
                list(collection.periods()), list(collection.run_files.runs())
                collection.availabilities.at(datetime.fromisoformat(START))
                for rows in collection.dispatch_files.units.values():
                    rows.instructions(), rows.notified_points()
            return collection.reading.notes

    count, named = notes(file(2, LATE), file(1, EARLY))
    assert count == ONE_LOST
    assert named.startswith("f2")
    assert what in named
    assert notes(file(2, LATE), file(2, EARLY)) == []


def test_many_losses_are_all_counted_and_twenty_are_named():
    files = (with_column(five_minute_csv(*[price] * 25), "PublishTime", at) for price, at in ((1, EARLY), (2, LATE)))
    count, *named = published(*files)[1].notes
    assert count == "25 of SEMO's figures lost to a later publication; the first 20 are named"
    assert len(named) == 20


def reserve(mw, at):
    """With 100 MW against 450, the scarcity price is 2,500. Without the figure, the offer's 100 is the price."""
    header = "StartTime,ImbalancePrice,OperatingReserveRequirement,PublishTime"
    table = f"{header}\n{START},1,450,{at}"
    return table if mw is None else with_column(table, "ShortTermReserveQuantity", mw)


def as_json(*tables):
    return json.dumps([row | {"DefaultPriceUsage": "N"} for table in tables for row in records(table)])


CORRECTIONS = {
    "blank": (reserve("", LATE), 100),
    "null": (as_json(reserve("X", LATE)).replace('"X"', "null"), 100),
    "left out of SEMO's own XML": (as_xml("PUB_5MinImbalPrc", reserve("", LATE), LATE), 100),
    "left out of one record": (as_json(reserve("", LATE), reserve(900, LATE).replace("T10:00", "T10:05")), 100),
    "blank, with another price": (reserve("", LATE).replace(",1,", ",2,"), 100),
    "column dropped": (reserve(None, LATE), 2500),
    "column dropped, with another price": (reserve(None, LATE).replace(",1,", ",2,"), 2500),
    "left out of every record": (as_json(reserve("", LATE)), 2500),
    "blank, but earlier": (reserve("", EARLY), 2500),
}


@pytest.mark.parametrize(("number", "name"), list(enumerate(CORRECTIONS, 10)))
def test_a_later_blank_clears_a_figure_and_a_dropped_column_does_not(api, number, name):
    (correction, price), day = CORRECTIONS[name], f"2024-04-{number}"
    api.store(flat(f"{day}T10:00:00Z", 100))
    upload(api, reserve(100, MIDDLE), day=day)
    assert price_on(api, day) == 2500
    upload(api, correction, day=day)
    assert price_on(api, day) == price
    assert upload(api, reserve(100, MIDDLE), correction, day=day)["figures_stored"] == 0
    for order in (1, -1):
        assert priced(offer(), *[reserve(100, MIDDLE), correction][::order])[0].price == price


def test_a_file_older_than_the_stored_figure_fills_no_gap_in_a_later_file(api):
    api.store(flat("2024-04-04T10:00:00Z", 100))
    upload(api, reserve(900, MIDDLE), day="2024-04-04")
    assert counts(upload(api, reserve(100, EARLY), reserve(None, LATE), day="2024-04-04")) == (1, 0, 1)
    assert price_on(api, "2024-04-04") == 100


def test_a_blank_that_is_not_later_is_noted():
    files = reserve(100, LATE), reserve("", LATE)
    assert priced(offer(), *files)[0].price == 2500
    assert "f2, row 2: a figure that it leaves blank" in published(*files)[1].notes[0]


def test_a_blank_clears_a_half_hours_volume():
    files = with_column(half_hour_csv(70), "PublishTime", EARLY), half_hour_csv(70).replace(",4,", ",,")
    [(_, figures)], _ = published(files[0], with_column(files[1], "PublishTime", LATE))
    assert (figures.half_hour.price, figures.half_hour.net_imbalance_volume_mwh) == (70, None)


def test_a_blank_clears_an_actions_tag_and_its_constraint(api):
    upload(api, ranked_csv(), day="2024-04-05")
    upload(api, ranked_csv().replace("0,S_ONE", ",").replace("0.667", ""), day="2024-04-05")
    found = api.get("/v1/published/periods/2024-04-05T10:00:00Z")["actions"]
    assert [(each["niv_tag"], each["flagged_by"]) for each in found] == [(0, []), (1, []), (None, [])]


def test_an_earlier_publication_that_contradicts_itself_only_loses():
    [(_, figures)], reading = published(rate(1, EARLY), rate(2, EARLY), rate(3, LATE))
    assert (figures.exchange_rate.gbp_to_eur, reading.notes[0]) == (3, ONE_LOST)


def test_the_same_figure_takes_a_real_time_in_place_of_a_future_one_and_an_equal_time_corrects_it(api, monkeypatch):
    with monkeypatch.context() as unchecked:
        unchecked.setattr(republishing, "_CLOCK_SLACK", timedelta(days=100_000))
        upload(api, rate("1.17", FUTURE), day="2024-04-06")
    files = rate("1.17", MIDDLE), rate("1.5", EARLY), rate("1.18", MIDDLE)
    assert [counts(upload(api, each, day="2024-04-06")) for each in files] == [(1, 0, 0), (0, 0, 1), (1, 0, 0)]


def test_a_joins_blank_volume_is_the_five_minute_reports_and_clears_no_half_hour():
    joined = f"StartTime,NetImbalanceVolume,ImbalancePrice,PMEA,ImbalanceSettlementPrice\n{START},,70,100,70"
    [(_, figures)], reading = published(half_hour_csv(70), joined)
    assert (figures.half_hour.net_imbalance_volume_mwh, reading.notes) == (4, [])
