"""Data folders that the embedded Postgres cannot use as they are."""

import pytest

from flagtag.store.embedded.server import EmbeddedPostgres
from flagtag.store.errors import StoreError
from tests.servers import run_sql


def with_a_stray_file(data):
    (data / "postgres").mkdir(mode=0o700, parents=True)
    (stray := data / "postgres" / "notes.txt").write_text("mine")
    return stray


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (data := tmp_path / "data").write_text("mine")
    with pytest.raises(StoreError, match="cannot use the data folder"), EmbeddedPostgres(data):
        pass
    assert data.read_text() == "mine"


def test_a_folder_with_other_files_is_refused_and_left_alone(tmp_path):
    stray = with_a_stray_file(tmp_path)
    with pytest.raises(StoreError, match="is not a Postgres data folder"), EmbeddedPostgres(tmp_path):
        pass
    assert stray.read_text() == "mine"


def test_a_first_start_that_never_finished_is_begun_again(tmp_path):
    leftover = with_a_stray_file(tmp_path)
    (marker := tmp_path / "initialising").touch()
    with EmbeddedPostgres(tmp_path) as server:
        assert run_sql(server.url, "SELECT 1") == [(1,)]
    assert not leftover.exists()
    assert not marker.exists()


def test_a_server_that_does_not_start_is_reported_with_the_end_of_its_log(tmp_path):
    with EmbeddedPostgres(tmp_path) as server:
        (server.folder / "postgresql.auto.conf").write_text("misspelt_setting = 1\n")
    with pytest.raises(StoreError, match=r"did not start.*misspelt_setting"), EmbeddedPostgres(tmp_path):
        pass


def test_a_link_in_place_of_the_servers_folder_is_refused(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (tmp_path / "postgres").symlink_to(elsewhere)
    with pytest.raises(StoreError, match="choose another --data-dir"), EmbeddedPostgres(tmp_path):
        pass
    assert list(elsewhere.iterdir()) == []
