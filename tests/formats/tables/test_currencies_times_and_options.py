"""Whatever a file says that bears on a number is used, or the file is refused."""

import json

import pytest

from flagtag.formats.collection import Collection
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError
from tests.builders import D
from tests.files_in_memory import RATE, offer, priced, published, sources
from tests.reports import START, five_minute_csv, ranked_csv


def notes(*files, **options):
    with Collection(ReadOptions.read(**options)) as collection:
        collection.read(sources(files))
        return [iso(start) for start in collection.starts()], " ".join(collection.reading.notes)


@pytest.mark.parametrize(
    ("price", "expected"),
    [
        *(
            (each, 117)
            for each in ("Price (£/MWh)|", "Price £|", "price_gbp|", "GBP price|", "Price [GBP per MWh]|", "£100")
        ),
        *((each, 100) for each in ("Price (€/MWh)|", "price_eur_mwh|", "Price in euro|", "€100")),
    ],
)
def test_a_prices_currency_is_honoured(price, expected):
    assert priced(offer(price=price), RATE)[0].price == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (offer(price="Price ($/MWh)|"), "says '\\$/MWh', and price is in €/MWh"),
        (offer(price="Price (p/kWh)|"), "says 'p/kWh'"),
        (offer(price="Price (€/MW)|"), "says '€/MW'"),
        (offer(price="Price (net of losses)|"), "cannot be applied"),
        (offer(quantity_mwh="Quantity (MW)|"), "says 'MW', and quantity_mwh is in MWh"),
        (offer(quantity_mwh="quantity_kwh|"), "says 'kwh'"),
        (offer(quantity_mwh="quantity_mwh (GWh)|"), "says 'GWh'"),
        (offer(quantity_mwh="€8"), "this column is not money"),
        (offer(so_flag="so_flag (1 = flagged)|"), "cannot be applied"),
        (offer(price="Price (£)|", currency="EUR"), "row 2: its price is said to be in both EUR and GBP"),
        (offer(price="€100", currency="GBP"), "both EUR and GBP"),
        (offer(price_gbp="85"), "are the same column"),
        (offer(direction="Bid"), "column direction: is 'bid' where quantity_mwh is 8"),
        (offer(duration_minutes="30"), "'duration_minutes' may bear on the numbers"),
        ("Offers in sterling\n" + offer(), "its title speaks of sterling"),
        (f"start,backup_price (£)\n{START},1", "backup_price is in €/MWh"),
        (f"start,backup_price,currency\n{START},1,GBP", "column currency: is 'GBP'"),
        (f"start,id,type,service,largest_infeed_share (%),requirement_mw\n{START},C,reserve,POR,75,1", "has no unit"),
        (ranked_csv().replace("PBOA", "PBOA (£/MWh)"), "PBOA is in €/MWh"),
        (ranked_csv().replace("QBOA", "QBOA (MW)"), "QBOA is in MWh"),
        (five_minute_csv("£70"), "this column is euro"),
        (five_minute_csv(70).replace("MarketBackupPrice", "MarketBackupPrices"), "did you mean MarketBackupPrice"),
        ("All in Irish time\n" + five_minute_csv(70), "set the SEMO time zone option"),
        (offer(end="2024-03-05T10:30:00Z"), "column end: .* is not 5 minutes after its start, but 30 minutes on"),
        (offer(start="2024-03-05 24:00Z"), "is an end"),
        (
            offer(start="period|23", trading_date="2024-03-05"),
            "period number. Those are ambiguous .* start time is needed",
        ),
        (offer(start="2024-01-05 10:00 BST"), "BST, which is not in force then"),
        (offer(start="2024-01-05 10:00 EST"), "no time zone that is known here"),
        (offer(start="start (UTC)|2024-07-05 10:00+01:00"), "contradicts the zone that the table gives"),
        (offer(start="10:00Z"), "no date column gives one"),
        (offer(so_flag="#N/A"), "'#N/A' is not a number"),
        (offer(price="NA"), "'NA' is not a number"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_what_cannot_be_honoured_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        priced(table)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        *(({"start": f"2024-07-05 10:00 {zone}"}, "07-05T09:00") for zone in ("BST", "IST", "UTC+1", "Europe/Dublin")),
        ({"start": "2024-07-05 10:00 CEST"}, "07-05T08:00"),
        ({"start": "2024-10-27 01:30 IST"}, "10-27T00:30"),
        ({"start": "2024-10-27 01:30 GMT"}, "10-27T01:30"),
        *(({"start": f"{name}|2024-07-05 10:00"}, "07-05T09:00") for name in ("Start (Irish time)", "start_local")),
        *(({"start": f"{name}|2024-07-05 10:00"}, "07-05T10:00") for name in ("Start Time (UTC)", "start_utc")),
        ({"start": "2024-07-05 10:00", "timezone": "Europe/Dublin"}, "07-05T09:00"),
        ({"start": "time (UTC)|10:00", "date": "05/07/2024", "end": "10:05"}, "07-05T10:00"),
        ({"start": "2024-07-05", "time": "10:00 PM Z"}, "07-05T22:00"),
        ({"start": "start (local)|23:00", "trading_date": "2024-07-05"}, "07-04T22:00"),
        ({"start": "2024-07-05 23:55Z", "end": "2024-07-05 24:00Z"}, "07-05T23:55"),
        ({"start": "start_utc|2024-07-05 23:55", "end": "00:00"}, "07-05T23:55"),
        ({"start": "07/25/2024 10:00Z"}, "07-25T10:00"),
        ({"start": "1720173600000"}, "07-05T10:00"),
        ({"period": "23", "direction": "offer", "band": "NA", "currency": "NaN"}, "03-05T10:00"),
    ],
)
def test_a_start_is_read_from_whatever_gives_it(changes, start):
    [result] = priced(offer(**changes))
    assert iso(result.start) == f"2024-{start}:00Z"
    assert result.price == 100


def test_one_date_settles_the_order_of_its_column():
    table = "StartTime,ImbalancePrice\n03/04/2024 10:05,1\n03/13/2024 10:05,2"
    starts, said = notes(table)
    assert starts[0] == "2024-03-04T10:05:00Z"
    assert "month first, as '03/13/2024 10:05' must be" in said


def test_a_heading_that_contradicts_the_option_is_refused():
    with pytest.raises(InputError, match="in UTC, and the time zone option says Europe/Dublin"):
        priced(offer(start="start (UTC)|2024-03-05 10:00"), zone="Europe/Dublin")


def test_each_option_applies_to_its_own_files_and_says_when_it_does_not():
    summer = "StartTime,ImbalancePrice,DefaultPriceUsage\n2024-08-20 15:00,1,N"
    starts, said = notes(summer, timezone="Europe/Dublin")
    assert starts == ["2024-08-20T15:00:00Z"]
    assert "SEMO's layouts are UTC" in said
    assert "--semo-timezone" in said
    assert notes(summer, semo_timezone="Europe/Dublin") == (["2024-08-20T14:00:00Z"], "")
    assert notes(summer.replace("StartTime", "StartTime (local)"))[0] == ["2024-08-20T14:00:00Z"]
    said = notes(json.dumps({"start": START}), timezone="UTC", semo_timezone="UTC", decimal_mark=",")[1]
    assert said.count("did not apply") == 3


def test_the_services_17_digits_are_noise_and_a_users_are_exact():
    row = '{"StartTime": "2024-03-05T10:05:00", "ImbalancePrice": 450.75999999999999}'
    assert published(f'{{"items": [{row}]}}')[0][0][1].five_minute.price == D("450.76")
    assert priced(offer(price="100.00499999999999999"))[0].price == 100
