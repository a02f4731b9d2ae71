"""A service's role is checked at the start, and the statement that it prints is enough."""

import itertools
from contextlib import closing

import pytest
from psycopg.conninfo import make_conninfo

from flagtag.store.database import Database
from flagtag.store.migrate import migrate
from tests.api_client import close, upload
from tests.builders import START, flat
from tests.in_process import Service, flagtag, new_key
from tests.processes import ServiceProcess
from tests.reports import half_hour_csv
from tests.servers import run_sql
from tests.two_units import DAY, offers, run, standing

_numbers = itertools.count()


def new_role(url):
    run_sql(url, f'CREATE ROLE "{(name := f"Role {next(_numbers)}")}" LOGIN')
    return f'"{name}"', make_conninfo(url, user=name)


def printed_statements(verb, url, **settings):
    return flagtag(verb, status=2, database_url=url, **settings).stderr.partition(", run: ")[2].strip()


@pytest.mark.parametrize("verb", ["serve", "worker", "follow"])
def test_after_an_upgrade_the_start_is_refused_with_the_grants_for_the_new_tables(new_database, verb):
    with closing(Database(owner := new_database(empty=True))) as database:
        migrate(database, "0008")
    role, url = new_role(owner)
    run_sql(owner, f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}")
    run_sql(owner, f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {role}")
    flagtag("migrate", database_url=owner)
    assert printed_statements(verb, url) == (
        "GRANT SELECT, INSERT ON TABLE public.backups, public.closures, public.directory_entries, public.holds, "
        f"public.withdrawals TO {role}; GRANT SELECT ON TABLE public.built_in_names TO {role};"
    )


def test_what_is_printed_is_enough_for_all_that_a_service_does_and_a_later_loss_shows(new_database, tmp_path):
    role, url = new_role(owner := new_database())
    run_sql(owner, "CREATE TABLE theirs (id serial)", "REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC")
    statements = printed_statements("serve", url)
    assert "theirs" not in statements
    run_sql(owner, statements)
    key = new_key("desk", "operate", database_url=owner)
    with ServiceProcess(tmp_path, database_url=url, log_level="DEBUG") as service:
        api = service.new_api(key)
        api.post("/v1/standing-data", standing())
        run_id = api.post("/v1/schedule-runs", run())["items"][0]["id"]
        api.store(offers(0))
        upload(api, half_hour_csv("14.17"))
        close(api)
        api.call("DELETE", f"/v1/schedule-runs/{run_id}", reason="wrong")
        assert api.replay(trading_day=DAY)["status"] == "done"
        api.get("/v1/trading-days")
        assert api.metrics()["database_writable"] == 1
        assert "permission denied" not in service.log.read_text()
        run_sql(owner, f"REVOKE INSERT ON holds FROM {role}")
        assert f"GRANT INSERT ON TABLE public.holds TO {role};" in api.get("/readyz", 503)["detail"]
        assert api.metrics()["database_writable"] == 0


def test_a_service_that_only_reads_needs_only_select(new_database):
    _, url = new_role(owner := new_database())
    with Service(worker=False, database_url=owner) as writer:
        writer.api.store(flat(START, 1))
    statements = printed_statements("serve", url, read_only=True)
    assert "INSERT" not in statements
    run_sql(owner, statements)
    with Service(worker=False, database_url=url, read_only=True) as reader:
        assert reader.api.get("/readyz") == {"status": "ready"}
        assert len(reader.api.items("/v1/trading-days")) == 1
