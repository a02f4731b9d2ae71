"""An idle worker makes days' summaries. A reader that comes sooner makes only its own, and gets the same answer."""

from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest
from psycopg.conninfo import make_conninfo

from flagtag.market.calendar import half_hour_start, iso
from flagtag.services.history import summarising
from flagtag.services.history.summarising import Summariser
from flagtag.store import codec, day_summaries, ledger
from flagtag.store.database import Database
from tests.api_client import upload
from tests.builders import START, after, flat, outsiders, spike
from tests.in_process import Service
from tests.reports import ranked_csv
from tests.waiting import wait_for

DAY = {"trading_day": "2019-01-24"}
UNITS = ("SOUTH", "LINK", "RESIDUAL", "DEAR")


@pytest.fixture
def service(new_database, monkeypatch):
    monkeypatch.setattr(summarising, "QUIET_FOR", timedelta(0))
    with Service(worker=False, database_url=new_database()) as running:
        with_outsiders = outsiders(flagged_as={"RESIDUAL": "LINK"}, unscheduled=["SMALL"])
        running.api.store(spike(START), {"start": after(START, 1), **with_outsiders}, spike(after(START, 2)))
        upload(running.api, ranked_csv(), day="2019-01-24")
        yield running


@pytest.fixture
def database(service):
    with closing(Database(service.settings["database_url"])) as opened:
        yield opened


def kinds(service):
    return {kind for (kind,) in service.sql("SELECT kind FROM day_summaries")}


def answers(api):
    paths = "/v1/flags/summary", "/v1/impacts", "/v1/prices/summary", "/v1/published/summary"
    return [api.items("/v1/flags", unit=each, **DAY) for each in UNITS] + [api.get(each, **DAY) for each in paths]


def test_a_reader_makes_only_its_own_units_summary(service):
    assert [row["so_flag"] for row in service.api.items("/v1/flags", unit="SOUTH", **DAY)] == [0, 0]
    assert kinds(service) == {"unit SOUTH", "published", "period states"}  # The import made the last two.


def test_the_workers_summaries_give_what_a_readers_give_and_leave_no_work(service, database, monkeypatch):
    by_readers, every_row = answers(service.api), service.api.items("/v1/flags", **DAY)
    assert by_readers[: len(UNITS)] == [[row for row in every_row if row["unit"] == each] for each in UNITS]
    service.sql("TRUNCATE day_summaries")
    assert Summariser(database).summarise_a_day()
    assert not Summariser(database).summarise_a_day()
    monkeypatch.setattr(day_summaries, "_keep", None)
    assert answers(service.api) == by_readers


def test_a_running_worker_makes_them_by_itself_and_again_after_a_change(service):
    fresh = "SELECT 1 FROM day_summaries JOIN days USING (trading_day, changed_at) WHERE kind = %s"
    with Service(**service.settings):
        wait_for(lambda: service.sql(fresh, "unit SOUTH"), "the summaries")
        service.api.store(flat(after(START, 3), 1))
        wait_for(lambda: service.sql(fresh, "unit A"), "the summaries after a change")


def test_summaries_of_other_code_are_not_read_and_are_made_again(service, database):
    right = answers(service.api)
    assert Summariser(database).summarise_a_day()
    service.sql("UPDATE day_summaries SET made_by = '0.2.9 abc', body = %s", codec.pack([]))
    assert answers(service.api) == right
    assert Summariser(database).summarise_a_day()
    assert service.sql("SELECT DISTINCT made_by FROM day_summaries") == [(day_summaries.THIS_CODE,)]


def test_any_change_to_the_code_changes_its_fingerprint(tmp_path, monkeypatch):
    (tmp_path / "pricing").mkdir()
    monkeypatch.setattr(day_summaries, "__file__", str(tmp_path / "store" / "day_summaries.py"))
    seen = set()
    for text in ("cap = 1", "cap = 2"):
        (tmp_path / "pricing" / "price.py").write_text(text)
        seen.add(day_summaries._code_fingerprint())
    assert len(seen) == 2


def test_summaries_wait_behind_a_replay_and_a_write(service, database):
    summariser, replay = Summariser(database), service.api.post("/v1/replays", DAY, 202)["id"]
    assert not summariser.summarise_a_day()
    service.api.post(f"/v1/replays/{replay}/cancel")

    def writing(commit):
        commit.lock_days([date(2020, 1, 1)])
        return summariser.summarise_a_day()

    assert not ledger.write(database, writing, "someone")
    assert summariser.summarise_a_day()


def test_summaries_that_could_not_be_kept_are_soon_tried_again(service, database):
    summariser = Summariser(database)
    with database.writing() as other:
        other.exec_driver_sql("LOCK TABLE day_summaries IN SHARE MODE")
        assert summariser.summarise_a_day()
    assert "unit SOUTH" not in kinds(service)
    wait_for(summariser.summarise_a_day, "another try")
    assert "unit SOUTH" in kinds(service)


def test_a_day_must_have_gone_quiet(service, database, monkeypatch):
    monkeypatch.setattr(summarising, "QUIET_FOR", timedelta(hours=1))
    assert not Summariser(database).summarise_a_day()
    monkeypatch.setattr(summarising, "QUIET_FOR", timedelta(0))
    service.api.store(flat(iso(half_hour_start(datetime.now(UTC))), 1))
    assert [Summariser(database).summarise_a_day() for _ in range(2)] == [True, False]
    assert service.sql("SELECT DISTINCT trading_day FROM day_summaries") == [(date(2019, 1, 24),)]


def test_summaries_are_made_whatever_the_servers_style_of_intervals(service):
    styled = make_conninfo(service.database_url, options="-c IntervalStyle=sql_standard")
    with closing(Database(styled)) as database:
        assert Summariser(database).summarise_a_day()
