"""What must hold for any ranked set. Seeded: see the profile in conftest."""

from types import SimpleNamespace

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from flagtag.market.document import Acceptance, System, read_document
from flagtag.periods.priced import PricedPeriod
from flagtag.periods.records import RuleChoice
from flagtag.periods.repricing import reprice
from flagtag.pricing.impacts import impacts
from tests.builders import D, action, result_of, small_day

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


causes = st.lists(st.lists(st.sampled_from("XYZ"), unique=True), min_size=14, max_size=14)


def caused(actions, names, without=()):
    """An SO flag of 0 with no names has no known cause."""
    documents = []
    for each, own in zip(actions, names, strict=False):
        left = [name for name in own if name not in without]
        flags = {} if each["so_flag"] or not own else {"flagged_by": left} if left else {"so_flag": 1}
        documents.append(each | flags)
    return documents


@given(periods, causes, st.sets(st.sampled_from("XYZ")), st.sampled_from(["0", "0.17", "3"]))
def test_lifting_given_flags_is_the_document_without_them_also_from_the_ranked_set(actions, names, lifted, dmat):
    before = priced(caused(actions, names))
    after = priced(caused(actions, names), lifted_constraints=sorted(lifted), dmat_mwh=dmat)
    without = priced(caused(actions, names, lifted), dmat_mwh=dmat)
    assert after.price == without.price
    assert after.actions == without.actions
    system = System.model_validate({"backup_price": 77})
    stored = PricedPeriod(before.start, before, before.rules, RuleChoice(), system, (), None, None)
    accepted = [Acceptance.model_validate(each) for each in caused(actions, names)]
    earlier = SimpleNamespace(accepted=lambda: accepted, unit_flags=dict)
    assert reprice(stored, after.rules, earlier).actions == without.actions
    for each in impacts(before.start, before, system, before.rules):
        freed = caused(actions, names, each.constraint) if each.constraint else [a | {"so_flag": 1} for a in actions]
        assert each.price_without == priced(freed).price


@settings(max_examples=60)
@given(st.sampled_from(small_day("2019-01-24")), st.data())
def test_lifting_a_constraint_gives_the_price_of_the_schedule_without_it(document, data):
    *found, _ = impacts(None, result := result_of(document), read_document(document).system, result.rules)
    assume(found)
    impact = data.draw(st.sampled_from(found))
    others = [each for each in document["schedule"]["constraints"] if each["id"] != impact.constraint]
    without = result_of(document | {"schedule": document["schedule"] | {"constraints": others}})
    lifted = result_of(document, lifted_constraints=[impact.constraint])
    assert lifted.price == without.price
    assert lifted.actions == without.actions
    assert impact.price_without == without.price


def test_a_trade_between_operators_is_never_lifted():
    trade = action("A", 5, 10, 0, flagged_by=["X"], so_trade=True)
    assert priced([trade], flag_so_trades=True, lifted_constraints=["X", "flag_so_trades"]).actions[0].so_flag == 0
    assert priced([trade], lifted_constraints=["X"]).actions[0].so_flag == 1
