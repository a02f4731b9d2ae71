"""Tables whose log decides which files count are refused."""

import pytest

from tests.files_in_memory import offer, priced, zipped
from tests.in_process import flagtag
from tests.reference import own_file

DELTA = own_file("faults/delta-table")
LOGS = [
    ("_delta_log/00000000000000000000.json", "a Delta table"),
    (".hoodie/hoodie.properties", "a Hudi table"),
    ("metadata/v2.metadata.json", "an Iceberg table"),
    ("metadata/00001-9c12d441.metadata.json", "an Iceberg table"),
    ("_spark_metadata/0", "the output of a Spark stream"),
]


def refusal(path):
    return " ".join(flagtag("price", path, status=2).stderr.split())


@pytest.mark.parametrize("part", ["", "acceptances", "acceptances/part-1.parquet", "acceptances/_delta_log"])
def test_a_delta_table_is_refused_however_it_is_named(part):
    assert "acceptances: is a Delta table: its log decides which files count" in refusal(DELTA / part)


@pytest.mark.parametrize(("log", "kind"), LOGS)
def test_each_kind_is_refused_on_disk_and_in_a_zip(tmp_path, monkeypatch, log, kind):
    files = {log: "{}", "data/unit=A/part.csv": offer()}
    for name, text in files.items():
        (path := tmp_path / "lake/acc" / name).parent.mkdir(parents=True)
        path.write_text(text)
    (tmp_path / "zips").mkdir()
    (tmp_path / "zips/sound.csv").write_text(offer())
    (tmp_path / "zips/acc.zip").write_bytes(zipped(**files))
    monkeypatch.chdir(tmp_path / "lake/acc")
    for path in (".", "..", "data", "data/unit=A/part.csv", tmp_path / "zips", tmp_path / "zips/acc.zip"):
        assert f"is {kind}" in refusal(path), path


def test_an_upload_of_a_tables_files_by_their_paths_is_refused(api):
    files = [("files", ("acc/part.csv", offer())), ("files", ("acc/_delta_log/0.json", "{}"))]
    reply = api.http.post("/v1/imports", files=files)
    assert (reply.status_code, reply.json()["detail"][:21]) == (422, "acc: is a Delta table")


def test_a_folder_that_is_only_called_metadata_is_no_log():
    assert priced(zipped(**{"metadata/acc.metadata.json": "{}", "acc.csv": offer()}))[0].price == 100
