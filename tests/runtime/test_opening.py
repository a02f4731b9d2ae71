"""One database has one rulebook."""

import pytest

from flagtag.market.exact_json import dumps
from tests.builders import flat
from tests.in_process import Service, flagtag
from tests.two_units import DAY, at


@pytest.fixture
def capped(tmp_path):
    def rulebook(cap):
        entry = f'[[price_cap]]\nfrom = 2024-01-01\nvalue = {cap}\nmark = "assumed"\nevidence = "Invented."'
        (file := tmp_path / f"cap-{cap}.toml").write_text(entry)
        return file

    return rulebook


def import_100(period, **settings):
    return flagtag("import", "-", stdin=dumps(flat(at(period), 100)).decode(), **settings).stderr


def test_what_is_given_no_rulebook_uses_the_services_and_so_does_a_restore(new_database, capped, tmp_path):
    url = new_database()
    with Service(worker=False, database_url=url) as given_none:
        for _ in range(2):
            with Service(worker=False, database_url=url, rulebook=capped(60)):
                pass
        api = given_none.api
        assert "differs" not in import_100(0, database_url=url) + import_100(1, database_url=url, rulebook=capped(60))
        api.store(flat(at(2), 100))
        assert api.post("/v1/calculations", flat(at(0), 100))["price"] == 60
        flagtag("replay", DAY, database_url=url)
        said = import_100(3, database_url=url, rulebook=capped(70))
        assert "differs from the database's: price_cap from 2023-12-31T23:00:00Z is 70, not 60" in said
        assert [row["price"] for row in api.items("/v1/prices")] == [60, 60, 60, 70]
        [change] = api.items("/v1/activity", action="rulebook")
        assert change["details"][0].startswith("price_cap from 2023-12-31T23:00:00Z is 60, not ")

    flagtag("backup", tmp_path / "backup", database_url=url)
    with Service(worker=False, database_url=(restored := new_database()), rulebook=capped(80)):
        pass  # A recorded rulebook is no use of a database, and does not keep a restore out.
    flagtag("restore", tmp_path / "backup", database_url=restored)
    with Service(worker=False, database_url=restored) as service:
        assert service.api.store(flat(at(4), 100))["items"][0]["price"] == 60


def test_an_empty_file_returns_a_database_to_the_built_in_rulebook(new_database, capped, tmp_path):
    (empty := tmp_path / "empty.toml").touch()
    url = new_database()
    for rulebook in (capped(60), empty):
        with Service(worker=False, database_url=url, rulebook=rulebook):
            pass
    with Service(worker=False, database_url=url) as service:
        assert service.api.store(flat(at(0), 100))["items"][0]["price"] == 100


def test_a_service_warns_once_when_another_records_a_different_rulebook(new_database, capped, caplog):
    with Service(worker=False, database_url=(url := new_database()), rulebook=capped(60)) as older:
        older.api.store(flat(at(0), 100))
        with Service(worker=False, database_url=url, rulebook=capped(80)):
            assert "has changed" not in caplog.text
        for period in (1, 2):
            older.api.store(flat(at(period), 100))
    assert caplog.text.count("now differs: price_cap from 2023-12-31T23:00:00Z is 60, not 80") == 1
