"""Two holders of records with one interface: memory, which only the pure functions act on, and real Postgres."""

from dataclasses import replace
from datetime import date, datetime

from flagtag.formats.run_files import IncomingRun
from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.document import read_document
from flagtag.market.errors import NotFoundError
from flagtag.market.rulebook import builtin_rulebook
from flagtag.market.run_lines import RunLines, run_lines
from flagtag.market.runs import RunHead, StandingData, read_run
from flagtag.periods.assembling import FromRun, assemble
from flagtag.periods.prepared_standing import PreparedStandingData
from flagtag.periods.priced import price_inputs
from flagtag.periods.receiving import already_stored, receive_in_turn, repeated_run, withdrawal
from flagtag.periods.records import PeriodRecords, RuleChoice, parts_of
from flagtag.periods.run_book import RunBook
from flagtag.services.files.importing import import_files
from flagtag.services.history.prices import SeriesQuery, held_records
from flagtag.services.periods import intake, results
from flagtag.services.periods.closing import close_day
from flagtag.services.periods.intake import Delivery, arrival_of, deliver
from flagtag.services.replay import replays, starting
from flagtag.services.replay.day_job import run_day
from flagtag.services.replay.request_and_report import ReplayRequest
from tests.files_in_memory import published
from tests.periods.model import PERIODS
from tests.two_units import DAY, at

STARTS = [datetime.fromisoformat(at(period)) for period in PERIODS]


class InMemory(RunBook):
    """It keeps no results, so it has one for every period."""

    def __init__(self):
        super().__init__()
        self._standing, self._runs = [], []
        self._records = {start: PeriodRecords(start, self) for start in STARTS}

    def lines(self, run):
        return RunLines(run, run.digest)  # The whole text serves as the digest here.

    def standing(self, version):
        return self._standing[version - 1]

    def covering(self, start):
        return [run for run in self._runs if start in run.periods()]

    def send_standing(self, versions):
        sent, receipts = [(0, StandingData.model_validate(each)) for each in versions], []
        for index, each in enumerate(sent):
            rivals = [(number, self.standing(number).data) for _, number in reversed(self.versions)]
            if not (earlier := already_stored(each, rivals, sent[index + 1 :], lambda a, b: a[1] == b[1])):
                self._standing.append(PreparedStandingData(each[1]))
                self.versions.append((each[1].standing_from, len(self._standing)))
            receipts.append((earlier[0] if earlier else len(self._standing), not earlier))
        return receipts

    def _head(self, run):
        text = run_lines(run)
        return RunHead(
            0, run.run_type, run.run_at, False, False, tuple((i.start, i.until) for i in run.intervals), text
        )

    def send_runs(self, runs):
        sent, receipts = [self._head(read_run(each)) for each in runs], []
        for index, run in enumerate(sent):
            later = sent[index + 1 :]
            earlier = [repeated_run(self._records[start], run, [], later) for start in run.periods()]
            if not all(earlier):
                self._runs.append(replace(run, id=len(self._runs) + 1))
            receipts.append((earlier[0].id, False) if all(earlier) else (len(self._runs), True))
        return receipts

    def send_document(self, data):
        document = read_document(data)
        list(receive_in_turn(self._records[document.start], parts_of(document)))

    def send_report(self, text):
        [(start, figures)], _ = published(text)
        document = read_document({"start": start, "acceptances": figures.ranked_set.acceptances()})
        list(receive_in_turn(self._records[document.start], parts_of(document, "semo")))

    def withdraw_part(self, period, kind):
        records = self._records[STARTS[period]]
        list(receive_in_turn(records, withdrawal(records, kind, "a slip")))

    def withdraw_run(self, number):
        self._runs[number - 1] = replace(self._runs[number - 1], withdrawn=True)

    def withdraw_standing(self, number):
        self.versions = [each for each in self.versions if each[1] != number]

    def publish(self, overrides, periods):
        for records in (self._records[STARTS[period]] for period in periods):
            records.published_choice = RuleChoice(None, {**records.published_choice.overrides, **overrides})
            records.move_runs_to(self.version_at(records.start))

    def result(self, period):
        records = self._records[STARTS[period]]
        inputs, choice = assemble(records), records.published_choice
        result = price_inputs(inputs, builtin_rulebook().at(records.start, choice.overrides), choice).pricing
        if result.price is not None and isinstance(inputs.schedule, FromRun):
            records.kept_versions.append((inputs.schedule.run.id, inputs.schedule.version))
        return result


class InPostgres:
    def __init__(self, runtime):
        self._runtime = runtime

    def _deliver(self, **contents):
        return deliver(self._runtime, lambda: Delivery(**contents), "test")

    def send_standing(self, versions):
        receipts = self._deliver(standing_data=list(map(StandingData.model_validate, versions))).standing_data
        return [(each.id, each.stored) for each in receipts]

    def send_runs(self, runs):
        incoming = [IncomingRun(index, "test", read_run(each)) for index, each in enumerate(runs)]
        return [(each.id, each.stored) for each in self._deliver(runs=lambda _: incoming).runs]

    def send_document(self, data):
        self._deliver(periods=[arrival_of(read_document(data))])

    def send_report(self, text):
        import_files(self._runtime, [Source.of_bytes("set.xml", text.encode())], ReadOptions(), "test")

    def withdraw_part(self, period, kind):
        intake.withdraw_part(self._runtime, STARTS[period], kind, "test", "a slip")

    def withdraw_run(self, number):
        intake.withdraw_run(self._runtime, number, "test", "a slip")

    def withdraw_standing(self, number):
        intake.withdraw_standing_data(self._runtime, number, "test", "a slip")

    def close(self):
        close_day(self._runtime, date.fromisoformat(DAY), "test", "invoiced")

    def held_periods(self):
        return {STARTS.index(each.start) for each in held_records(self._runtime, SeriesQuery()).items}

    def preview(self, **request):
        return self.work_out(starting.start(self._runtime, ReplayRequest(trading_day=DAY, **request), "test"))

    def start_publishing(self, preview):
        return starting.publish(self._runtime, preview.id, "test", "agreed")

    def work_out(self, number):
        run_day(self._runtime.database, number, date.fromisoformat(DAY))
        return replays.report(self._runtime, number)

    def publish(self, overrides, _):
        """Promise 6: a preview is what publishing does."""
        done = self.work_out(self.start_publishing(preview := self.preview(overrides=overrides)))
        assert done.status == "done", done.error
        assert done.differences == preview.differences

    def result(self, period):
        try:
            return results.result(self._runtime, STARTS[period], results.RevisionQuery())
        except NotFoundError:
            return None
