"""Columns in the names of folders."""

import json

import pytest

from tests.builders import flat
from tests.files_in_memory import RATE, offer, zipped
from tests.in_process import flagtag, price_results
from tests.reference import own_file
from tests.reports import START, five_minute_csv

SAMPLE = own_file("faults/parquet-partition-column-dropped")
NO_START = "unit,quantity_mwh,price,so_flag,non_marginal_flag\nA,8,100,1,1"
NO_UNIT = f"start,quantity_mwh,price,so_flag,non_marginal_flag\n{START},8,100,1,1"


def price_of(*paths):
    return price_results(*paths)[0]["price"]


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    written("rate.csv", RATE)
    return written


@pytest.mark.parametrize("pattern", ["acc", "acc/*", "acc/*/*"])
def test_the_currency_is_honoured_however_the_parts_are_named(pattern):
    assert price_of(*SAMPLE.glob(pattern), SAMPLE / "system.csv") == 85


def test_a_part_may_be_named_from_inside_its_folder(write, monkeypatch):
    monkeypatch.chdir(write("currency=GBP/part.csv", offer()).parent)
    assert price_of("part.csv", "../rate.csv") == 117


@pytest.mark.parametrize(
    ("name", "content", "price"),
    [
        ("currency=GBP/part.csv", offer(), 117),
        ("Currency=%47BP/more/part.csv", offer(), 117),
        ("currency=GBP/part.csv", offer(currency="gbp"), 117),
        ("currency=GBP/part.csv", offer(currency=""), 117),
        ("currency=__HIVE_DEFAULT_PARTITION__/part.csv", offer(), 100),
        (
            "currency=GBP/part.json",
            json.dumps(dict(zip(*(x.split(",") for x in offer().replace('"', "").split()), strict=True))),
            117,
        ),
        ("parts.zip", zipped(**{"acc/currency=GBP/part.csv": offer()}), 117),
        ("currency=GBP/parts.zip", zipped(**{"part.csv": offer()}), 117),
        ("start=2024-03-05 10%3A00%3A00Z/part.csv", NO_START, 100),
        ("start=2024-03-05 11%3A00%2B01%3A00/part.csv", offer(), 100),
        ("unit=A/currency=GBP/part.csv", NO_UNIT, 117),
        ("valid_to=__HIVE_DEFAULT_PARTITION__/part.csv", offer(), 100),
        ("price=100.0/part.csv", offer(), 100),
        ("year=2024/month=03/day=05/part.csv", offer(date="2024-03-05"), 100),
        ("run=3/a=b=c/=/report=daily/pricing=new/part.csv", offer(), 100),
    ],
    ids=lambda value: value if isinstance(value, str) and "/" in value else "",
)
def test_a_folder_gives_a_column_or_does_no_harm(write, tmp_path, name, content, price):
    write(name, content)
    assert price_of(tmp_path) == price


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("currency=GBP/part.csv", offer(currency="EUR"), "row 2: column currency: is 'EUR', which contradicts its"),
        ("currency=__HIVE_DEFAULT_PARTITION__/part.csv", offer(currency="GBP"), "contradicts its folder"),
        ("currency=GBP/currency=EUR/part.csv", offer(), "contradicts its folder 'currency=EUR'"),
        ("currency=EUR/part.csv", offer(price="price (£/MWh)|"), "both EUR and GBP"),
        ("start=2024-03-05T10%3A05Z/part.csv", offer(), "contradicts its folder"),
        ("currency=USD/part.csv", offer(), "currency"),
        ("currency=GBP/part.csv", five_minute_csv(70), "is 'GBP', and all of this table is read as EUR"),
        ("currency=GBP/period.json", json.dumps(flat(START, 100)), "its folder 'currency=GBP' gives a currency"),
        ("curency=GBP/part.csv", offer(), "its folder 'curency=GBP' gives a currency or a unit"),
        ("energy=kWh/part.csv", offer(), "its folder 'energy=kWh' gives a currency or a unit"),
        ("status=cancelled/part.csv", offer(), "its folder 'status=cancelled' says when or whether its rows hold"),
        ("version=2/period.json", json.dumps(flat(START, 100)), "its folder 'version=2' says when or whether"),
        ("fx=1.2/part.csv", offer(), "'fx' may bear on the numbers"),
        ("currency=GBP/part-0.parquet", b"PAR1 and no more", "is cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and "/" in value else "",
)
def test_what_cannot_be_honoured_stops_the_folder(write, tmp_path, name, content, message):
    write(name, content)
    write("sound.csv", offer(unit="unit|B"))
    assert message in " ".join(flagtag("price", tmp_path, status=2).stderr.split())


def test_a_folder_that_is_not_used_is_noted(write):
    assert "folders' names not used: 'run'" in flagtag("price", write("run=3/part.csv", offer())).stderr


def test_what_spark_leaves_unfinished_is_not_read(write, tmp_path):
    write("acc/_temporary/part.csv", offer(unit="unit|B", price="price|900"))
    write("acc/part.csv", offer())
    assert price_of(tmp_path) == 100
