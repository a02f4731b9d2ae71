"""The commands in a Python that lacks Unix's modules and calls. This only simulates Windows."""

import subprocess
import sys

from flagtag.market.exact_json import dumps
from tests.builders import START, flat
from tests.processes import ROOT, ServiceProcess, environment

WITHOUT_UNIX = [
    sys.executable,
    "-c",
    """
import os, signal, sys
sys.modules.update(dict.fromkeys(("fcntl", "pwd", "grp", "termios", "resource")))
del os.geteuid, os.getegid, os.getuid, os.chown, signal.SIGHUP, signal.SIGQUIT
for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
    os.environ.pop(name, None)
from flagtag.cli.main import main
main()
""",
]


def run(*arguments, status=0, **settings):
    command = [*WITHOUT_UNIX, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment(**settings))
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_with_no_database_url_it_says_what_is_needed(tmp_path):
    refusal = run("import", "docs/templates", "--data-dir", tmp_path / "data", status=2).stderr
    assert "the embedded Postgres needs Linux" in refusal
    assert "set FLAGTAG_DATABASE_URL" in refusal
    assert not (tmp_path / "data").exists()


def test_the_database_commands_work_with_a_database_url(new_database, tmp_path):
    url, restored = new_database(empty=True), new_database(empty=True)
    (file := tmp_path / "period.json").write_bytes(dumps(flat(START, 42)))
    run("import", file, database_url=url)
    assert "the stored prices are untouched" in run("replay", "2019-01-24", database_url=url).stdout
    run("backup", tmp_path / "flagtag.dump", database_url=url)
    run("restore", tmp_path / "flagtag.dump", database_url=restored)
    with ServiceProcess(tmp_path, command=WITHOUT_UNIX, database_url=restored) as service:
        assert service.api.get(f"/v1/periods/{START}")["price"] == 42
        service.api.get("/metrics")
