"""A half hour's price and volume, from its six periods."""

from datetime import datetime

from flagtag.market.calendar import iso
from flagtag.pricing.half_hours import PeriodPrice, settlement_prices
from tests.builders import START, D, after


def settle(prices, volumes=(1, 2, 3, 4, 5, 6), defaulted=(), per_period=True):
    periods = [
        PeriodPrice(
            datetime.fromisoformat(after(START, n)),
            "defaulted" if n in defaulted else "incomplete" if price is None else "priced",
            price and D(price),
            None if n in defaulted else D(volume),
            per_period,
        )
        for n, (price, volume) in enumerate(zip(prices, volumes, strict=False))
    ]
    [half_hour] = settlement_prices(periods)
    return half_hour


def test_price_and_niv_are_means_with_halves_away_from_zero():
    half_hour = settle(["-10.03"] + ["-10"] * 5, ["0.003", 0, 0, 0, 0, 0])
    assert half_hour.price == D("-10.01")
    assert half_hour.net_imbalance_volume_mwh == D("0.001")


def test_a_defaulted_period_counts_at_the_backup_price_and_has_no_niv():
    half_hour = settle([100, 40, 40, 40, 40, 40], defaulted=[0])
    assert half_hour.status == "priced"
    assert half_hour.price == 50
    assert half_hour.net_imbalance_volume_mwh == 4


def test_before_mod_03_19_one_defaulted_period_defaults_the_half_hour():
    half_hour = settle([100, 40, 40, 40, 40, 40], defaulted=[0], per_period=False)
    assert half_hour.status == "defaulted"
    assert half_hour.price == 100


def test_a_wholly_defaulted_half_hour_has_no_niv():
    half_hour = settle([90] * 6, defaulted=range(6))
    assert half_hour.status == "defaulted"
    assert half_hour.price == 90
    assert half_hour.net_imbalance_volume_mwh is None


def test_a_missing_period_is_never_filled_in():
    half_hour = settle([40, None, 40, 40, 40], defaulted=[0], per_period=False)
    assert half_hour.status == "incomplete"
    assert half_hour.price is None
    assert list(map(iso, half_hour.missing)) == [after(START, 1), after(START, 5)]
