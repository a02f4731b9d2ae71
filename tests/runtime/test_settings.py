"""Secrets in files, and variables that set nothing."""

import pytest

from tests.api_client import lines
from tests.in_process import flagtag, new_key
from tests.processes import ServiceProcess


def test_the_url_is_read_from_its_file(new_database, tmp_path):
    (file := tmp_path / "url").write_text(f"{(url := new_database())}\r\n", encoding="utf-8-sig")
    new_key("there", "read", database_url=url)
    done = flagtag("keys", "list", database_url_file=file)
    assert ("there" in done.stdout, done.stderr) == (True, "using the database at FLAGTAG_DATABASE_URL_FILE\n")


@pytest.mark.parametrize(
    ("name", "also", "cause"),
    [
        ("postgresql://me:secret@host/name", {}, "cannot be read from the file that FLAGTAG_DATABASE_URL_FILE names"),
        ("empty", {}, "which is empty"),
        ("empty", {"database_url": "postgresql://me:secret@host/name"}, "set one of them"),
    ],
)
def test_a_url_file_that_cannot_be_used_never_falls_back_to_the_embedded_database(tmp_path, name, also, cause):
    (tmp_path / "empty").write_text("\n")
    said = flagtag("migrate", status=2, database_url_file=tmp_path / name, data_dir=tmp_path / "data", **also).stderr
    assert (cause in said, "secret" in said, (tmp_path / "data").exists()) == (True, False, False)


def test_an_unknown_variable_is_named_with_its_near_matches_and_without_its_value():
    assert flagtag("rules", rule_book="secret", zzz="secret", key="a client's").stderr.splitlines() == [
        "warning: FLAGTAG_RULE_BOOK is not a setting, and is ignored; did you mean FLAGTAG_RULEBOOK?",
        "warning: FLAGTAG_ZZZ is not a setting, and is ignored",
    ]


def test_a_service_warns_of_it_in_its_log(new_database, tmp_path):
    with ServiceProcess(tmp_path, database_url=new_database(), open_read="true") as service:
        [warning] = [line["message"] for line in lines(service.log.read_text()) if line["level"] == "warning"]
    assert "did you mean FLAGTAG_OPEN_READS" in warning


def test_a_data_folder_that_loses_to_the_url_is_warned_of(new_database, tmp_path):
    said = flagtag("keys", "list", "--data-dir", tmp_path, database_url=new_database()).stderr
    assert f"warning: the data folder {tmp_path} is not used, since FLAGTAG_DATABASE_URL is set" in said
