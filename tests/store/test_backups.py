"""What a backup or a restore refuses, and what it says of tables that are not flagtag's."""

import subprocess

from flagtag.store.embedded.programs import program
from tests.builders import START, flat
from tests.in_process import flagtag
from tests.servers import run_sql


def plain_dump(url, file, *options):
    """A backup that an operator made with `pg_dump` itself."""
    subprocess.run([program("pg_dump"), "--format=custom", f"--file={file}", *options, url], check=True)
    return file


def refused_restore(file, target):
    """Gives the refusal, having checked that no table was made."""
    refusal = flagtag("restore", file, status=2, database_url=target).stderr
    assert run_sql(target, "SELECT to_regclass('commits')") == [(None,)]
    return refusal


def test_a_backup_never_overwrites_a_file(new_database, tmp_path):
    (file := tmp_path / "dump").write_text("last night's")
    assert "a backup never overwrites" in flagtag("backup", file, status=2, database_url=new_database()).stderr
    assert file.read_text() == "last night's"


def test_a_database_with_no_flagtag_tables_gives_no_backup(new_database, tmp_path):
    refusal = flagtag("backup", tmp_path / "dump", status=2, database_url=new_database(empty=True)).stderr
    assert "nothing to back up" in refusal
    assert list(tmp_path.iterdir()) == []


def test_another_programs_backup_is_refused(new_database, tmp_path):
    run_sql(source := new_database(empty=True), "CREATE TABLE payroll (id int)")
    file = plain_dump(source, tmp_path / "dump")
    assert "holds no flagtag tables" in refused_restore(file, new_database(empty=True))


def test_a_backup_that_lacks_a_tables_rows_is_refused(new_database, tmp_path):
    file = plain_dump(new_database(), tmp_path / "dump", "--exclude-table-data=revisions")
    assert "it has no data for revisions" in refused_restore(file, new_database(empty=True))


def test_a_backup_with_two_flagtags_is_refused_unless_the_target_schema_names_one(new_database, tmp_path):
    run_sql(source := new_database(), "ALTER SCHEMA public RENAME TO live", "CREATE SCHEMA public")
    flagtag("migrate", database_url=source)
    run_sql(source, "ALTER SCHEMA public RENAME TO trial")
    file, target = plain_dump(source, tmp_path / "dump"), new_database(empty=True)
    assert "holds flagtag in live and trial" in refused_restore(file, target)
    run_sql(target, "CREATE SCHEMA trial")
    flagtag("restore", file, database_url=f"{target}&options=-csearch_path%3Dtrial")
    assert run_sql(target, "SELECT action FROM trial.commits") == [("restore",)]


def test_a_restore_names_the_operators_own_table_and_leaves_it_out(own_service, new_database, tmp_path):
    own_service.api.store(flat(START, 50))
    own_service.sql("CREATE TABLE payroll AS SELECT 1 AS id")
    flagtag("backup", file := tmp_path / "dump", **own_service.settings)
    target = new_database(empty=True)
    assert "left for pg_restore: public.payroll" in flagtag("restore", file, database_url=target).stderr
    assert run_sql(target, "SELECT price, to_regclass('payroll') FROM current_prices") == [(50, None)]
