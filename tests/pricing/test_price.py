"""Chapter E.3, by hand. The rules are those of January 2019 unless a test overrides them."""

from decimal import localcontext

import pytest

from tests.builders import D, action, result_of, spike, unit


def price(*actions, system=None, **overrides):
    return result_of({"acceptances": list(actions), "system": system}, **overrides)


def column(result, name):
    return [getattr(each, name) for each in result.actions]


def test_short_system_restores_flagged_volume_best_first():
    # QNIV 18. Unflagged B and C give 12; flagged D gives the other 6 of its 8. PMEA is 80, so D counts at 80.
    # PAR keeps 6 of D and 4 of C, all at 80.
    result = price(action("A", -2, 30), action("B", 4, 60), action("C", 8, 80), action("D", 8, 200, 0))
    assert result.net_imbalance_volume_mwh == 18
    assert result.marginal_energy_action_price == 80
    assert result.residual_tagged_mwh == 6
    assert column(result, "replaced_price") == [30, 60, 80, 80]
    assert column(result, "niv_tag") == [0, 1, 1, D("0.75")]
    assert column(result, "par_tag") == [0, 0, D("0.5"), 1]
    assert column(result, "imbalance_price_tag") == [0, 0, D("0.5"), D("0.75")]
    assert str(result.price) == "80.00"
    assert result.price_source == "ranked_set"


def test_short_system_with_too_much_unflagged_volume_drops_the_dearest():
    # QNIV 6: B's 4 and 2 of C. Flagged F is cheapest but is not needed. (4 × 60 + 2 × 90) / 6 = 70.
    result = price(action("A", -7, 30), action("F", 1, 10, 0), action("B", 4, 60), action("C", 8, 90))
    assert column(result, "niv_tag") == [0, 0, 1, D("0.25")]
    assert result.price == 70


def test_long_system_keeps_the_dearest_bids_and_prices_on_the_cheapest_of_them():
    # QNIV -14: C's 8 and 6 of B. PAR keeps B's 6 and 4 of C. (6 × 20 + 4 × 45) / 10 = 30.
    result = price(action("A", -3, 5, 0), action("B", -8, 20), action("C", -8, 45), action("D", 5, 90, 0))
    assert result.marginal_energy_action_price == 20
    assert result.price == 30
    assert column(result, "replaced_price") == [20, 20, 45, 90]
    assert column(result, "niv_tag") == [0, D("0.75"), 1, 0]
    assert column(result, "par_tag") == [0, 1, D("0.5"), 0]


def test_pmea_comes_from_either_side():
    result = price(action("BID", -1, 100), action("CHEAP", 2, 40), action("DEAR", 3, 300, 0))
    assert result.marginal_energy_action_price == 100
    assert result.price == 70


@pytest.mark.parametrize(("sign", "marginal"), [(1, "11128.26"), (-1, "-1000")])
def test_pmea_is_the_cap_or_floor_when_nothing_is_unflagged(sign, marginal):
    result = price(action("A", sign * 5, 70, 0))
    assert result.marginal_energy_action_price == D(marginal)
    assert result.price == 70


def test_pmea_can_need_an_unflagged_action_on_the_side_of_qniv():
    actions = action("BID", -9, 50, 0), action("OFFER", 2, 900)
    assert price(*actions).price == 900
    assert price(*actions, marginal_action_needs_niv_side=True).price == 50


def test_rank_is_bids_then_offers_and_ties_go_by_rank_then_name():
    result = price(
        action("O", 9, 1), action("Z", -1, 9, rank=1), action("B", -1, 9), action("A", -1, 9), action("Y", -1, 2)
    )
    assert column(result, "unit") == ["Y", "Z", "A", "B", "O"]


def test_gbp_is_converted_to_the_cent_halves_away_from_zero():
    rate = {"gbp_to_eur": "1.15"}
    assert price(action("A", 5, "10.1", currency="GBP"), system=rate).price == D("11.62")
    assert price(action("A", 5, "-10.1", currency="GBP"), system=rate).price == D("-11.62")


def test_priority_dispatch_zeroes_bids_only():
    bid, offer = (action("A", quantity, -70, priority_dispatch=True) for quantity in (-5, 5))
    assert price(bid).price == -70
    assert price(bid, zero_priority_dispatch_bids=True).price == 0
    assert price(offer, zero_priority_dispatch_bids=True).price == -70


def test_so_trades_are_flagged_whatever_flag_they_give():
    actions = action("LINK", 5, 300, so_trade=True), action("A", 5, 60)
    assert price(*actions).price == 180
    assert price(*actions, flag_so_trades=True).price == 60


def scheduled(*rows, **fields):
    acceptances = [
        {"unit": "A", "acceptance": a, "band": b, "quantity_mwh": q, "price": n, **fields}
        for n, (a, b, q) in enumerate(rows)
    ]
    result = result_of({"schedule": {"units": [unit("A", 200)], "constraints": []}, "acceptances": acceptances})
    return [(each.acceptance, each.band) for each in result.actions if each.non_marginal_flag]


def test_only_a_units_last_action_can_be_marginal():
    assert scheduled((1, 3, 1), (2, 1, 1), (2, 2, 1)) == [(2, 2)]
    assert scheduled((1, 1, -1), (1, 2, -1)) == [(1, 1)]
    assert scheduled((1, 1, -1), (1, 2, 3), (1, 3, -1)) == [(1, 2)]


def test_a_given_flag_stands_over_the_schedule():
    assert scheduled((1, 1, 1), (2, 1, 1), non_marginal_flag=1) == [(1, 1), (2, 1)]


def test_de_minimis_follows_flagging_and_can_drop_the_only_unflagged_action():
    assert scheduled((1, 1, 5), (2, 1, "0.169")) == []
    assert scheduled((1, 1, 5), (2, 1, "0.17")) == [(2, 1)]


def test_a_dropped_action_is_listed_and_needs_no_flags_or_rate():
    result = price(action("A", 5, 60), {"unit": "TINY", "quantity_mwh": "-0.1", "price": 9, "currency": "GBP"})
    assert result.price == 60
    assert [(each.unit, each.price) for each in result.de_minimis] == [("TINY", None)]


@pytest.mark.parametrize("actions", [(), (action("A", 3, 60), action("B", -3, 20))])
def test_zero_qniv_takes_the_backup_price(actions):
    result = price(*actions, system={"backup_price": "84.105"})
    assert result.price == D("84.11")
    assert result.price_source == "backup"
    assert result.marginal_energy_action_price is None
    assert not any(column(result, "niv_tag") + column(result, "par_tag"))


@pytest.mark.parametrize(
    ("reserve", "required", "scarcity", "final"),
    [
        (200, 450, 2000, 2000),
        (0, 450, 3000, 3000),
        (-1, 450, 3000, 3000),
        (500, 600, 500, 500),
        (450, 450, -1000, 60),
        (501, 600, -1000, 60),
    ],
)
def test_reserve_scarcity_curve(reserve, required, scarcity, final):
    result = price(
        action("A", 5, 60), system={"short_term_reserve_mw": reserve, "operating_reserve_requirement_mw": required}
    )
    assert result.scarcity_price == scarcity
    assert result.price == final
    assert result.price_source == ("ranked_set" if final == 60 else "scarcity")


def test_demand_control_is_a_floor_and_not_a_cap():
    assert price(action("A", 5, 60), system={"demand_control": True}).price == 3000
    assert price(action("A", 5, 4000), system={"demand_control": True}).price == 4000


def test_the_price_is_held_between_floor_and_cap():
    assert price(action("A", 5, 20000)).price == D("11128.26")
    low = price(action("A", -5, -2000))
    assert low.price == -1000
    assert low.price_source == "ranked_set"


@pytest.mark.parametrize(("second", "expected"), [("0.01", "0.01"), ("-0.01", "-0.01"), ("-0.009", "0.00")])
def test_halves_round_away_from_zero_and_zero_has_no_sign(second, expected):
    assert str(price(action("A", 1, 0), action("B", 1, second)).price) == expected


def test_every_digit_counts_whatever_the_callers_decimal_context():
    with localcontext(prec=3):
        assert price(action("A", 5, "1234.564999999999999999999999999999999")).price == D("1234.56")


def test_a_defaulted_period_has_only_the_backup_price():
    result = price(action("A", 5, 60), system={"defaulted": True, "backup_price": 90})
    assert result.status == "defaulted"
    assert result.price == 90
    assert result.net_imbalance_volume_mwh is None
    assert result.actions == []


@pytest.mark.parametrize(
    ("document", "lacks"),
    [
        ({}, "acceptances"),
        ({"acceptances": [{"unit": "A", "quantity_mwh": 5, "price": 1}]}, "flags for A"),
        ({"acceptances": [{"unit": "A", "quantity_mwh": 5, "price": 1, "so_flag": 1}]}, "flags for A"),
        ({"acceptances": [action("A", 5, 1, currency="GBP")]}, "system.gbp_to_eur"),
        ({"acceptances": []}, "system.backup_price"),
        ({"system": {"defaulted": True}}, "system.backup_price"),
    ],
)
def test_an_incomplete_period_says_what_it_lacks_and_has_no_price(document, lacks):
    result = result_of(document)
    assert result.status == "incomplete"
    assert result.price is None
    assert result.actions == []
    assert [each.split(":")[0] for each in result.missing] == [lacks]


def test_the_explanation_tells_the_story_of_a_spike():
    assert result_of(spike("2019-01-24T13:00:00Z")).explanation == [
        "The system was long by 10 MWh.",
        "Constraint S_MWR_ROI was binding and flagged the actions of SOUTH.",
        "Every bid was flagged, so the cheapest unflagged action, an offer from PEAKER, set the marginal price (PMEA) "
        "at €900.00/MWh, although it ran against the imbalance.",
        "Tagging kept 10 MWh of bids from SOUTH, at a mean of €900.00/MWh.",
        "The cheaper bids of SOUTH counted at the marginal price instead of their own.",
        "Reserve scarcity was not tested, as the reserve and its requirement were not both given.",
        "The imbalance price is €900.00/MWh.",
    ]
