"""A writer on a slow link is not taken for a frozen one, and a restore can be tried again."""

import random
import signal
from contextlib import closing

import psycopg
import pytest

from flagtag.market.exact_json import dumps
from flagtag.store.database import Database
from tests.builders import START, action, flat
from tests.in_process import Service, flagtag
from tests.processes import Process
from tests.servers import slow_link
from tests.waiting import wait_for

SILENCE = {"worker_timeout_seconds": 2}


@pytest.fixture(scope="module")
def bulky(tmp_path_factory):
    """One period that is large when stored, since its quantities do not compress."""
    chance, file = random.Random(1), tmp_path_factory.mktemp("bulky") / "period.json"
    actions = [action("A", f"1.{chance.randrange(10**40)}", 50, acceptance=n) for n in range(5000)]
    file.write_bytes(dumps({"start": START, "acceptances": actions}))
    return file


@pytest.fixture(scope="module")
def backup(new_database, bulky):
    flagtag("import", bulky, database_url=(url := new_database()))
    flagtag("backup", file := bulky.with_name("flagtag.dump"), database_url=url)
    return file


def wait_for_a_copy(url, seconds):
    """Until one has lasted so long."""
    query = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND state = 'active'"
    query += " AND query LIKE 'COPY%%' AND state_change < clock_timestamp() - make_interval(secs => %s)"
    with psycopg.connect(url, autocommit=True) as database:
        wait_for(lambda: database.execute(query, [seconds]).rowcount, "a slow COPY")


def price_in(url):
    with Service(worker=False, database_url=url) as service:
        return service.api.get(f"/v1/periods/{START}")["price"]


def test_another_command_waits_for_a_slow_restore(new_database, backup, tmp_path):
    url = new_database(empty=True)
    with slow_link(url, 100_000) as slow, Process(tmp_path, "restore", backup, database_url=slow, **SILENCE) as restore:
        wait_for_a_copy(url, 2.2)
        flagtag("keys", "list", database_url=url, **SILENCE)
        assert restore.process.wait(120) == 0, restore.log.read_text()
    assert price_in(url) == 50


def test_another_writer_waits_for_a_slow_import(new_database, bulky, tmp_path):
    url = new_database()
    (file := tmp_path / "other.json").write_bytes(dumps(flat("2019-01-24T13:00:00Z", 7)))
    with slow_link(url, 35_000) as slow, Process(tmp_path, "import", bulky, database_url=slow, **SILENCE) as importing:
        wait_for_a_copy(url, 2.2)
        flagtag("import", file, database_url=url, **SILENCE)
        assert importing.process.wait(120) == 0, importing.log.read_text()
    assert price_in(url) == 50


def test_a_slow_restore_that_then_freezes_is_ended_and_can_be_tried_again(new_database, backup, tmp_path):
    url = new_database(empty=True)
    with slow_link(url, 100_000) as slow, Process(tmp_path, "restore", backup, database_url=slow, **SILENCE) as restore:
        wait_for_a_copy(url, 1.5)
        restore.process.send_signal(signal.SIGSTOP)
        flagtag("keys", "list", database_url=url, **SILENCE)
        restore.process.kill()
    flagtag("restore", backup, database_url=url)
    assert price_in(url) == 50


@pytest.mark.parametrize(
    "use",
    [
        "INSERT INTO api_keys (name, role, secret_hash, created_at) VALUES ('feed', 'read', 'x', now())",
        "INSERT INTO commits VALUES (1, now(), 'someone')",
        "CREATE TABLE mine (id int)",
        "CREATE VIEW mine AS SELECT start FROM current_prices",
    ],
)
def test_a_restore_replaces_no_tables_that_anything_uses(new_database, backup, use):
    with closing(Database(url := new_database())) as database, database.writing() as connection:
        connection.exec_driver_sql(use)
    assert "already has tables" in flagtag("restore", backup, status=2, database_url=url).stderr
