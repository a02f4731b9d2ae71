"""Alembic's own commands work from a checkout, and a new migration needs no other edit."""

import shutil
import subprocess
import sys

import psycopg
import pytest

from flagtag.store import migrate
from tests.in_process import flagtag
from tests.processes import ROOT, environment

NEWEST = max(file.name[:4] for file in (ROOT / "migrations" / "versions").glob("0*.py"))
NEXT = f"{int(NEWEST) + 1:04}"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "migrations", tmp_path / "migrations")
    shutil.copy(ROOT / "alembic.ini", tmp_path)
    return tmp_path


def alembic(folder, *arguments, **settings):
    command = [sys.executable, "-m", "alembic", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment(**settings), capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_heads_and_check_need_no_database_of_your_own():
    assert alembic(ROOT, "heads") == (0, f"{NEWEST} (head)\n")
    status, said = alembic(ROOT, "check")
    assert (status, "No new upgrade operations detected" in said) == (0, True), said


def test_autogenerate_writes_the_next_numbered_migration(checkout, new_database):
    with psycopg.connect(url := new_database()) as database:
        database.execute("ALTER TABLE replays DROP COLUMN cancelled_at")
    assert alembic(checkout, "check", database_url=url)[0] != 0
    alembic(checkout, "revision", "--autogenerate", "-m", "Bring it back", database_url=url)
    written = (checkout / "migrations" / "versions" / f"{NEXT}_bring_it_back.py").read_text()
    assert 'op.add_column("replays", sa.Column("cancelled_at"' in "".join(written.split("\n        "))
    assert alembic(checkout, "upgrade", "head", database_url=url)[0] == 0
    assert alembic(checkout, "check", database_url=url)[0] == 0


def test_a_restore_needs_no_list_of_a_new_migrations_view(checkout, new_database, monkeypatch):
    view = "CREATE VIEW trial AS SELECT start FROM current_prices"
    (checkout / "migrations" / "versions" / f"{NEXT}_trial.py").write_text(
        f"from alembic import op\nrevision, down_revision = {NEXT!r}, {NEWEST!r}\ndef upgrade(): op.execute({view!r})"
    )
    monkeypatch.setattr(migrate, "_migrations_folder", lambda: checkout / "migrations")
    flagtag("migrate", database_url=(url := new_database()))
    flagtag("backup", backup := checkout / "backup.dump", database_url=url)
    flagtag("restore", backup, database_url=url)

    with psycopg.connect(url, autocommit=True) as database:
        database.execute("CREATE VIEW somebodys AS SELECT start FROM trial")
        assert "the view somebodys" in flagtag("restore", backup, status=2, database_url=url).stderr
        assert database.execute("SELECT FROM somebodys").fetchall() == []
