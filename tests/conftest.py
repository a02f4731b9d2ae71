"""Real Postgres, and a service on it, for every test that needs them."""

import itertools
import os
import sys

import psycopg
import pytest
from hypothesis import settings

from flagtag.runtime.opening import open_runtime
from flagtag.runtime.settings import Settings
from flagtag.runtime.tuning import tune_interpreter
from flagtag.store.database import Database
from flagtag.store.embedded.server import EmbeddedPostgres
from flagtag.store.migrate import migrate
from tests.in_process import Service
from tests.two_units import standing

SLOWEST = (
    "tests/across/test_crashes.py",
    "tests/across/test_docs_pictures.py",
    "tests/across/test_packaging.py",
    "tests/across/test_stalls.py",
    "tests/across/test_without_unix.py",
    "tests/deploy/",
    "tests/scheduling/study/",
    "tests/store/embedded/",
    "tests/store/test_external_postgres.py",
    "tests/store/test_slow_links.py",
    "tests/web/",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=200)
settings.load_profile("seeded")


def pytest_configure():
    # A developer's own settings must never point a test at their data.
    for name in [name for name in os.environ if name.startswith("FLAGTAG_")]:
        del os.environ[name]
    # Each process that a test starts would compile the package again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    tune_interpreter()


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no process is left with a long file at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(SLOWEST))


@pytest.fixture(scope="session", autouse=True)
def _own_data_home(tmp_path_factory):
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data-home"))


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes a database and gives its URL: migrated, unless `empty`."""
    with (
        EmbeddedPostgres(tmp_path_factory.mktemp("pg")) as server,
        psycopg.connect(server.url, autocommit=True) as admin,
    ):
        # No test crashes this server. Those that are about durability start their own.
        admin.execute("ALTER SYSTEM SET fsync = off")
        admin.execute("SELECT pg_reload_conf()")
        numbers = itertools.count()

        def make(empty=False, name=None):
            name = name or f"test_{next(numbers)}"
            admin.execute(f"CREATE DATABASE {name} TEMPLATE {'template0' if empty else 'migrated'}")
            return server.url.replace("/postgres?", f"/{name}?")

        template = Database(make(empty=True, name="migrated"))
        migrate(template)
        template.close()
        yield make


@pytest.fixture
def runtime(new_database):
    with open_runtime(Settings(database_url=new_database())) as opened:
        yield opened


@pytest.fixture
def own_service(new_database):
    """One service for a test, on an empty database."""
    with Service(database_url=new_database()) as running:
        yield running


@pytest.fixture
def two_unit_service(own_service):
    """One service for a test, with the standing data of `two_units`."""
    own_service.api.post("/v1/standing-data", standing())
    return own_service


@pytest.fixture(scope="module")
def service(new_database):
    """One service for a module. Its tests keep apart by using different days."""
    with Service(database_url=new_database()) as running:
        yield running


@pytest.fixture(scope="module")
def api(service):
    return service.api
