"""What `/metrics` says of the store."""

import math
import time

from flagtag.services.replay.queue import Worker
from tests.builders import START, flat
from tests.in_process import Service, flagtag
from tests.waiting import wait_for


def test_metrics_give_the_newest_priced_period_and_the_incomplete_count(api):
    api.store(flat("2020-01-01T00:00:00Z", 1), {"start": "2020-01-02T00:00:00Z"}, flat("2191-01-01T00:00:00Z", 1))
    before = api.metrics()
    api.store(flat("2020-01-02T00:00:00Z", 1))
    now, age = api.metrics(), "newest_priced_period_age_seconds"
    assert before["incomplete_periods"] == 1
    assert now["incomplete_periods"] == 0
    assert before["recent_incomplete_periods"] == 0
    assert round((before[age] - now[age]) / 3600) == 24


def test_workers_are_counted_while_they_are_heard_from(new_database):
    with Service(worker=False, database_url=new_database()) as service:
        service.sql("INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() - interval '11 seconds')")
        assert service.api.metrics()["live_workers"] == 0
        with Worker(service.runtime), Worker(service.runtime):
            wait_for(lambda: service.api.metrics()["live_workers"] == 2, "both workers")
        assert service.api.metrics()["live_workers"] == 0


def test_a_failed_replay_counts_once_until_it_is_put_right(own_service):
    api, days = own_service.api, {"from_": "2019-01-24", "to": "2019-01-26", "publish": True, "reason": "test"}
    api.store(flat(START, 1), flat("2019-01-25T12:00:00Z", 1))
    assert api.replay(**days, overrides={"dmat_mwh": 100})["status"] == "failed"
    assert api.metrics()["failed_replays"] == 1
    api.replay(**days)
    assert api.metrics()["failed_replays"] == 0


def test_only_a_whole_backup_resets_the_age_of_the_last(own_service, tmp_path):
    flagtag("backup", tmp_path / "no such folder" / "dump", status=2, **own_service.settings)
    assert own_service.api.metrics()["last_backup_age_seconds"] == math.inf
    own_service.sql("INSERT INTO backups VALUES (now() - interval '30 hours')")
    assert round(own_service.api.metrics()["last_backup_age_seconds"] / 3600) == 30
    began = time.time()
    flagtag("backup", tmp_path / "dump", **own_service.settings)
    assert 0 < own_service.api.metrics()["last_backup_age_seconds"] < time.time() - began
