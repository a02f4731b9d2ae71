"""Other people's Postgres: each kind works, or is refused at the start with the cure."""

import itertools
import subprocess
import time

import pytest

from flagtag.store.backups import taking, tools
from flagtag.store.database import Database
from flagtag.store.embedded.programs import program
from flagtag.store.errors import StoreError
from tests.builders import START, after, spike
from tests.in_process import Service, flagtag
from tests.processes import ServiceProcess
from tests.servers import pgbouncer, postgres_18, postgres_requiring_tls, run_sql

_numbers = itertools.count()


@pytest.fixture(scope="module")
def eighteen():
    with postgres_18() as url:
        yield url


def database_on(url, how=""):
    run_sql(url, f"CREATE DATABASE {(name := f'd{next(_numbers)}')} {how}")
    return f"{url.rpartition('/')[0]}/{name}"


def use(tmp_path, url):
    """Enough writes that a driver would prepare its statements, and a publish. Gives the change feed."""
    with ServiceProcess(tmp_path, database_url=url) as service:
        for n in range(8):
            service.api.store(spike(after(START, n)))
        publish = {"rules_at": "2019-06-01", "publish": True, "reason": "test"}
        assert service.api.replay(trading_day="2019-01-24", **publish)["changed"] == 8
        changes = service.api.items("/v1/changes")
    assert changes[0]["start"] == START
    assert [row["price"] for row in changes] == [900] * 8 + [50] * 8
    assert '"level": "error"' not in service.log.read_text()
    return changes


def assert_restores(file, changes, **where):
    began_ms = time.time() * 1000
    flagtag("restore", file, **where)
    with Service(**where) as service:
        assert service.api.items("/v1/changes") == changes
        assert service.api.put(f"/v1/periods/{START}/system", {"backup_price": 1})["revision"] == 3
        assert service.api.replay(trading_day="2019-01-24")["id"] > began_ms


def test_backup_and_restore_where_tls_is_required(tmp_path, monkeypatch):
    with postgres_requiring_tls() as server:
        source, target = database_on(server), database_on(server)
        changes = use(tmp_path, f"{source}?sslmode=require")
        flagtag("backup", tmp_path / "dump", database_url=source)
        assert_restores(tmp_path / "dump", changes, database_url=f"{target}?sslmode=require")

        monkeypatch.setattr(tools, "installed", lambda _: [])
        for url in (source, f"{source}?sslmode=require"):
            with pytest.raises(StoreError, match=r"has no TLS; put a pg_dump of version \d+ or later on PATH"):
                taking.back_up(database := Database(url), tmp_path / "other", print)
            database.close()
        assert not (tmp_path / "other").exists()


def test_a_backup_of_one_schema_on_18_restores_into_the_embedded_16_and_into_another_schema(eighteen, tmp_path):
    source, target, file = database_on(eighteen), database_on(eighteen), tmp_path / "dump"
    others = "CREATE TABLE public.alembic_version AS SELECT 'theirs' AS version_num", "CREATE TABLE public.payroll ()"
    run_sql(source, 'CREATE SCHEMA "Flag tag"', *others)
    run_sql(target, "CREATE SCHEMA elsewhere", *others)
    assert "give flagtag a schema of its own" in flagtag("migrate", status=2, database_url=source).stderr
    for url, schema in ((source, '"Flag tag"'), (target, "elsewhere")):
        run_sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET search_path = {schema}, public")
    changes = use(tmp_path, source)
    flagtag("backup", file, database_url=source)
    listed = subprocess.run([program("pg_restore", 18), "--list", file], capture_output=True, text=True).stdout
    assert "revisions" in listed
    assert "payroll" not in listed
    assert_restores(file, changes, data_dir=tmp_path / "embedded")
    assert_restores(file, changes, database_url=target)
    guards = "SELECT count(*) FROM pg_trigger WHERE tgenabled = 'O'"
    assert run_sql(target, guards) == run_sql(source, guards)


def test_a_backup_that_is_cut_short_restores_nothing(new_database, tmp_path):
    flagtag("backup", file := tmp_path / "dump", database_url=new_database())
    file.write_bytes(file.read_bytes()[:-100])
    target = new_database(empty=True)
    assert "nothing was restored" in flagtag("restore", file, status=2, database_url=target).stderr
    assert run_sql(target, "SELECT to_regclass('commits')") == [(None,)]


def test_a_role_that_lacks_rights_is_told_what_to_grant(eighteen):
    url = database_on(eighteen)
    run_sql(url, "CREATE ROLE guest LOGIN")
    guest = url.replace("postgres@", "guest@")
    assert "GRANT CREATE ON SCHEMA public TO guest" in flagtag("serve", status=2, database_url=guest).stderr
    flagtag("migrate", database_url=url)
    assert "As postgres, run: GRANT SELECT" in flagtag("serve", status=2, database_url=guest).stderr
    assert "have it GRANT this role" in flagtag("keys", "list", status=2, database_url=guest).stderr


@pytest.mark.parametrize(
    ("how", "statement", "cure"),
    [
        ("", "CREATE TABLE parts ()", "give flagtag a schema of its own"),
        ("", "DROP SCHEMA public", "give flagtag a schema of its own"),
        ("ENCODING 'LATIN1' TEMPLATE template0", "SELECT", "ENCODING 'UTF8'"),
    ],
)
def test_a_database_that_cannot_take_the_tables_is_refused_with_the_cure(eighteen, how, statement, cure):
    run_sql(url := database_on(eighteen, how), statement)
    assert cure in flagtag("migrate", status=2, database_url=url).stderr


def test_odd_defaults_and_pgbouncer_in_transaction_mode_change_nothing(eighteen, tmp_path):
    url = database_on(eighteen)
    odd = (
        "DateStyle = 'SQL, DMY'",
        "TimeZone = 'Asia/Kathmandu'",
        "IntervalStyle = sql_standard",
        "bytea_output = escape",
    )
    run_sql(url, *(f"ALTER DATABASE {url.rpartition('/')[2]} SET {each}" for each in odd))
    with pgbouncer(url, "transaction") as pooled:
        changes = use(tmp_path, pooled)
        assert "a pool in session mode" in flagtag("backup", tmp_path / "dump", status=2, database_url=pooled).stderr
    with pgbouncer(url, "session") as pooled:
        flagtag("backup", tmp_path / "dump", database_url=pooled)
    with Service(database_url=url) as direct:
        assert direct.api.items("/v1/changes") == changes
