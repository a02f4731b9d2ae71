"""`make check` lints new JavaScript files."""

import subprocess

import pytest

from tests.processes import ROOT


@pytest.mark.parametrize(
    ("script", "status"), [("export const a = undefinedName;", 1), ("export const a = document;", 0)]
)
def test_a_new_file_is_linted(script, status):
    command = [ROOT / "node_modules/.bin/eslint", "--stdin", "--stdin-filename=app/flagtag/web/static/views/new.js"]
    assert subprocess.run(command, input=script, text=True, capture_output=True, cwd=ROOT).returncode == status
