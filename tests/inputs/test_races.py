"""Standing data has no day to lock. So a writer that another overtakes does its work again."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from flagtag.market.errors import InputError
from flagtag.store.ledger import Commit
from tests.inputs.holders import InPostgres
from tests.inputs.two_units import run, standing


@pytest.fixture
def store(runtime):
    (holder := InPostgres(runtime)).send_standing([standing()])
    return holder


def overtaken(monkeypatch, slow, quick):
    """Runs all of `quick` between the work of `slow` and its commit."""
    seal, turn = Commit.seal, threading.Lock()

    def after_the_other(commit, *arguments):
        if turn.acquire(blocking=False):
            with ThreadPoolExecutor() as pool:
                pool.submit(quick).result()
        seal(commit, *arguments)

    monkeypatch.setattr(Commit, "seal", after_the_other)
    slow()


@pytest.mark.parametrize("order", [1, -1])
def test_a_period_with_no_price_ends_on_the_correction(store, monkeypatch, order):
    overtaken(monkeypatch, *[lambda: store.send_runs([run()]), lambda: store.send_standing([standing(10)])][::order])
    assert store.result(0).constraints[0].limit == 10


@pytest.mark.parametrize(("order", "refusal"), [(1, "no standing data is in force"), (-1, "would have no standing")])
def test_a_run_is_never_left_with_no_standing_data(store, monkeypatch, order, refusal):
    with pytest.raises(InputError, match=refusal):
        overtaken(monkeypatch, *[lambda: store.send_runs([run()]), lambda: store.withdraw_standing(1)][::order])
