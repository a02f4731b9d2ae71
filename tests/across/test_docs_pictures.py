"""The script that makes the docs' pictures still runs."""

import subprocess
import sys

from tests.processes import ROOT


def test_it_makes_the_pictures_that_the_docs_have(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/make_pictures.py", tmp_path], check=True)
    assert {each.name for each in tmp_path.iterdir()} == {each.name for each in (ROOT / "docs").glob("*.png")}
