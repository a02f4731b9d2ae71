"""What must hold for any ranked set. Seeded: see the profile in conftest."""

from hypothesis import assume, given
from hypothesis import strategies as st

from tests.builders import D, action, result_of

# Few distinct prices, so that ties are common.
prices = st.sampled_from([-80, 0, 45, 45, 70]) | st.decimals(-900, 900, places=2)
rows = st.lists(st.tuples(st.decimals(-20, 20, places=3), prices, st.integers(0, 1)), min_size=1, max_size=14)
periods = rows.map(lambda each: [action(f"U{n}", *row) for n, row in enumerate(each)])
# Tags are reported to nine places.
CLOSE = D("1e-6")


def priced(actions, **overrides):
    return result_of({"acceptances": actions, "system": {"backup_price": 77}}, **overrides)


@given(periods)
def test_niv_tagged_volume_is_qniv(actions):
    qniv = sum(each["quantity_mwh"] for each in actions if abs(each["quantity_mwh"]) >= D("0.17"))
    result = priced(actions)
    assert result.net_imbalance_volume_mwh == qniv
    assert abs(sum(each.quantity_mwh * each.niv_tag for each in result.actions) - qniv) < CLOSE


@given(periods, st.decimals("0.5", 40, places=1))
def test_par_volume_is_the_lesser_of_qniv_and_qpar(actions, qpar):
    result = priced(actions, qpar_mwh=qpar)
    volume = sum(abs(each.quantity_mwh) * each.niv_tag * each.par_tag for each in result.actions)
    assert abs(volume - min(abs(result.net_imbalance_volume_mwh), qpar)) < CLOSE


@given(periods, st.randoms(use_true_random=False))
def test_input_order_changes_nothing_and_tie_order_does_not_move_the_price(actions, random):
    shuffled = random.sample(actions, len(actions))
    assert priced(shuffled) == priced(actions)
    assert (
        priced([each | {"rank": n} for n, each in enumerate(shuffled)]).initial_price == priced(actions).initial_price
    )


@given(periods, st.booleans())
def test_negating_every_price_and_quantity_negates_the_initial_price(actions, needs_side):
    result = priced(actions, marginal_action_needs_niv_side=needs_side)
    assume(result.net_imbalance_volume_mwh)
    mirrored = [each | {"price": -each["price"], "quantity_mwh": -each["quantity_mwh"]} for each in actions]
    assert priced(mirrored, marginal_action_needs_niv_side=needs_side).initial_price == -result.initial_price
