"""Sends, slips, repeats, withdrawals, corrections, closing and publishing in any order, against docs/inputs.md.

After every step each period must agree with `model`, which holds promises 1 and 4. The rules below hold 2, 3 and 6, and
`tests/across/test_order_of_parts.py` holds 5.
"""

import sqlite3
import sys
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from io import BytesIO

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from docs.settlement_copy import bring_up_to_date
from flagtag.market.numbers import CENT
from flagtag.runtime.opening import open_runtime
from flagtag.runtime.settings import Settings
from flagtag.services.periods.statement_check import check
from flagtag.store.backups.restoring import restore
from flagtag.store.backups.taking import back_up
from flagtag.store.database import Database
from tests import two_units
from tests.builders import flat
from tests.in_process import Service
from tests.periods.model import PERIODS, Model, Offers, Run, Version, Whole
from tests.record_holders import InMemory, InPostgres
from tests.two_units import FLAT, KNEE, at

# Few values, so that ties and repeats are common.
periods, outputs, times = st.sampled_from([0, 0, 0, 1, 2, 3]), st.sampled_from([KNEE, FLAT]), st.sampled_from([-2, -1])
requirements = st.sampled_from([60, 10])
versions = st.builds(Version, requirements, st.booleans())
spans = st.sampled_from([(0, 1), (0, 4), (0, 4), (1, 2), (3, 1)])
runs = st.builds(
    lambda a, span, b, c: Run(a, *span, b, c), outputs, spans, times, st.sampled_from(["RTD", "RTD", "LTS"])
)
wholes = st.builds(Whole, outputs, st.none() | times)
offers = st.sampled_from([Offers(200), Offers(220), Offers(200, is_misspelt=True)])


class Promises(RuleBasedStateMachine):
    def __init__(self, open_holder):
        super().__init__()
        self._open = ExitStack()
        self.holder, self.model = open_holder(self._open), Model()
        self.last_request, self.sets_published = None, 12
        self.just_withdrawn = set()
        """The parts of which none of the user's own has come since they were withdrawn."""

    def teardown(self):
        self._open.close()

    def prices(self):
        return [result.price if (result := self.holder.result(period)) else None for period in PERIODS]

    def request(self, send, *arguments):
        self.last_request = lambda: send(*arguments)
        return send(*arguments)

    @invariant()
    def each_period_is_what_its_records_give(self):
        if not self.model.versions:
            return
        self.model.settle()
        for index, period in enumerate(self.model.periods):
            result, expected = self.holder.result(index), period.settled or self.model.as_if_open(period)
            if isinstance(self.holder, InPostgres):
                assert (result is not None) == expected.has_result, index
            if result:
                assert result.price == expected.price, index
                assert (result.run and result.run.id) == expected.run_id, index

    @initialize()
    def start_priced(self):
        self.send_standing([Version(60)])
        self.send_offers(0, Offers(200))

    @rule(sent=st.lists(versions, min_size=1, max_size=3))
    def send_standing(self, sent):
        documents = [two_units.standing(v.required, unscheduled=["BB"] * v.covers_misspelling) for v in sent]
        for version, (number, _) in zip(sent, self.request(self.holder.send_standing, documents), strict=True):
            self.model.versions.append(self.model.arrived(version, number))

    @rule(sent=st.lists(runs, min_size=1, max_size=3))
    def send_runs(self, sent):
        documents = [two_units.run(r.output, r.first, r.length, r.run_at, run_type=r.run_type) for r in sent]
        for run, (number, _) in zip(sent, self.request(self.holder.send_runs, documents), strict=True):
            self.model.add_run(run, number)

    def send_part(self, period, kind, document):
        self.request(self.holder.send_document, document)
        self.model.periods[period].has_result = True
        self.just_withdrawn.discard((period, kind))
        return self.model.periods[period]

    @rule(period=periods, sent=wholes)
    def send_whole(self, period, sent):
        document = two_units.whole(sent.output, period, sent.run_at)
        self.send_part(period, "schedule", document)
        self.model.add_whole(period, sent)

    @rule(period=periods, sent=offers)
    def send_offers(self, period, sent):
        document = two_units.offers(period, sent.dear, "BB" if sent.is_misspelt else "B")
        self.send_part(period, "acceptances", document).acceptances.append(sent)

    @rule(period=periods, is_controlled=st.booleans())
    def send_system(self, period, is_controlled):
        document = {"start": at(period), "system": {"demand_control": is_controlled}}
        self.send_part(period, "system", document).system.append(is_controlled)

    @rule(period=periods, price=st.sampled_from([70, 80]))
    def import_semos_set(self, period, price):
        self.sets_published += 1
        self.request(self.holder.send_report, two_units.semos_set(price, period, self.sets_published))
        self.model.add_semos(period, price)

    @rule(period=periods, kind=st.sampled_from(["schedule", "acceptances", "system"]))
    def withdraw_part(self, period, kind):
        held = self.model.periods[period]
        in_use = {
            "schedule": held.schedule(),
            "acceptances": held.acceptances or held.uses_semos(),
            "system": held.system,
        }
        if in_use[kind] and (period, kind) not in self.just_withdrawn:
            self.request(self.holder.withdraw_part, period, kind)
            self.model.withdraw_part(period, kind)
            self.just_withdrawn.add((period, kind))

    @precondition(lambda self: self.model.runs)
    @rule(back=st.integers(1, 3))
    def withdraw_a_recent_run(self, back):
        self.withdraw_run(self.model.runs[-back:][0].id)

    def withdraw_run(self, number):
        self.request(self.holder.withdraw_run, number)
        self.model.withdraw_run(number)

    @precondition(lambda self: len({each.id for each in self.model.versions}) > 1)
    @rule(back=st.integers(1, 2))
    def withdraw_a_recent_version(self, back):
        self.withdraw_version(self.model.versions[-back].id)

    def withdraw_version(self, number):
        self.request(self.holder.withdraw_standing, number)
        self.model.versions = [each for each in self.model.versions if each.id != number]

    @rule(cap=st.sampled_from([None, 100]))
    def publish(self, cap):
        in_force, stored = self.model.versions[-1].what, [p for p in PERIODS if self.model.periods[p].has_result]
        is_misspelt = any(each.acceptances[-1].is_misspelt for each in self.model.periods if each.acceptances)
        if in_force.covers_misspelling or not is_misspelt:  # A day on which a period would lose its price is refused.
            self.request(self.holder.publish, {"price_cap": cap} if cap else {}, stored)
            self.model.publish(cap)

    @rule()
    def repeat_the_last_request(self):
        """Promise 3. The invariant then sees that no price has moved."""
        assert not any(is_stored for _, is_stored in self.last_request() or ())

    @rule(slip=runs.map(lambda run: replace(run, run_at=144)) | offers | requirements)
    def slip_and_undo_it(self, slip):
        """Promise 2."""
        before, held = self.prices(), self.model.periods[0].acceptances
        if isinstance(slip, Run):
            self.send_runs([slip])
            self.each_period_is_what_its_records_give()
            self.withdraw_run(self.model.runs[-1].id)
        elif isinstance(slip, Offers) and held:
            right = held[-1]
            self.send_offers(0, slip)
            self.each_period_is_what_its_records_give()
            self.send_offers(0, right)
        elif isinstance(slip, int) and slip != (right := self.model.versions[-1].what).required:
            self.send_standing([Version(slip, right.covers_misspelling)])
            self.withdraw_version(self.model.versions[-1].id)
        assert self.prices() == before


class ClosedDay(Promises):
    """Once the day is closed, the model shows each period as it was then, or at the last publishing."""

    @initialize(sent=st.lists(runs, min_size=1, max_size=2), closes_later=st.booleans())
    def start_priced(self, sent, closes_later):
        super().start_priced()
        self.send_runs(sent)
        if not closes_later:
            self.model.settle()
            self.close()

    @rule()
    def close(self):
        self.request(self.holder.close)
        self.model.close()

    @invariant()
    def what_differs_is_held(self):
        if self.model.versions:
            held = {index for index, period in enumerate(self.model.periods) if self.model.is_held(period)}
            assert self.holder.held_periods() == held


class Settlement(ClosedDay):
    """A client's copy, the digests and the statements follow the store through backups and restores too."""

    def __init__(self, new_service, folder):
        self._new_service, self._folder, self._backup = new_service, folder, None
        super().__init__(self._serve)
        self._copy = self._open.enter_context(closing(sqlite3.connect(":memory:")))
        self._service.api.store(flat(at(4), 10), flat(at(5), 10))  # With the model's four, they make a half hour.

    def _serve(self, stack, restored=None):
        self._service = stack.enter_context(self._new_service(restored))
        return InPostgres(self._service.runtime)

    @initialize(sent=st.lists(runs, max_size=2))
    def start_priced(self, sent):
        self.send_standing([Version(60)])
        self.send_runs([Run(KNEE, 0, 4, -2, "RTD"), *sent])
        for period in PERIODS:
            self.send_offers(period, Offers(200))
        self.model.settle()
        self.back_up()
        self.poll()

    @rule()
    def back_up(self):
        (file := self._folder / "backup").unlink(missing_ok=True)
        back_up(self._service.runtime.database, file, pytest.fail)
        self._backup = deepcopy((self.model, self.just_withdrawn))

    @rule(polls_first=st.booleans())
    def restore(self, polls_first):
        if polls_first:
            self.poll()
        self.holder = self._serve(self._open, self._folder / "backup")
        self.model, self.just_withdrawn = deepcopy(self._backup)
        self.last_request = lambda: None

    @rule()
    def poll(self):
        """A rule and not an invariant, so that the copy is sometimes far behind."""
        api = self._service.api
        assert bring_up_to_date(api.http, self._copy) == []
        prices = [(each.settled or self.model.as_if_open(each)).price for each in self.model.periods]
        price = None if None in prices else f"{(Decimal(sum(prices) + 20) / 6).quantize(CENT, ROUND_HALF_UP)}"
        [copied] = self._copy.execute("SELECT price, closed FROM half_hours WHERE start = ?", [at(0)])
        assert copied == (price, self.model.periods[0].settled is not None)
        assert check(BytesIO(api.http.get(f"/v1/settlement-prices/{at(0)}/statement").content)).fault is None

    def teardown(self):
        with self._open:
            if self._backup and not sys.exception():
                self.poll()


def test_the_pure_functions_keep_the_promises():
    many = settings(max_examples=150, stateful_step_count=40, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(lambda: Promises(lambda _: InMemory()), settings=many)


@pytest.mark.parametrize("machine", [Promises, ClosedDay])
def test_the_store_keeps_the_promises(new_database, machine):
    def open_holder(stack):
        return InPostgres(stack.enter_context(open_runtime(Settings(database_url=new_database()))))

    fewer = settings(max_examples=10, stateful_step_count=30, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(lambda: machine(open_holder), settings=fewer)


def test_a_settlement_copy_ends_equal_to_the_store(new_database, tmp_path):
    def new_service(backup):
        url = new_database(empty=bool(backup))
        if backup:
            with closing(Database(url)) as database:
                restore(database, backup, pytest.fail, "test")
        return Service(worker=False, database_url=url)

    fewer = settings(max_examples=8, stateful_step_count=30, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(lambda: Settlement(new_service, tmp_path), settings=fewer)
