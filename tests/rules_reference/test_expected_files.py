"""The reference gives the stored results, and owes nothing to the engine."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

from tests.rules_reference.expected_files import CASES, remade_files

FOLDER = Path(__file__).parent


def expected_files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*expected.jsonl")}


def test_the_reference_gives_every_stored_result():
    remade = remade_files(CASES)
    assert {path.relative_to(CASES) for path in remade} == set(expected_files(CASES))
    assert sum(len(text.splitlines()) for text in remade.values()) == 536
    for path, text in remade.items():
        for line, stored in zip(text.splitlines(), path.read_text("utf-8").splitlines(), strict=True):
            assert line == stored, path.name


def test_the_command_remakes_missing_and_wrong_results_byte_for_byte(tmp_path):
    copy = shutil.copytree(CASES, tmp_path / "cases")
    (copy / "runs/expected.jsonl").unlink()
    spoiled = copy / "awkward.expected.jsonl"
    spoiled.write_bytes(spoiled.read_bytes().replace(b'"price":', b'"price":1', 1))

    command = [sys.executable, "-m", "tests.rules_reference", copy]
    printed = subprocess.check_output(command, cwd=FOLDER.parents[1], text=True).splitlines()

    assert expected_files(copy) == expected_files(CASES)
    assert "awkward.expected.jsonl: 1 of 100 results changed" in printed
    assert "scheduled.expected.jsonl: 0 of 200 results changed" in printed
    assert "runs/expected.jsonl: 36 of 36 results changed" in printed


def test_the_reference_imports_only_itself_and_the_standard_library():
    imported = set()
    for path in FOLDER.glob("*.py"):
        if path.name.startswith("test_") or path.name == "strategies.py":
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add("." * node.level + (node.module or ""))
    outside = {name.partition(".")[0] for name in imported if not name.startswith("tests.rules_reference.")}
    assert "fractions" in outside
    assert outside <= sys.stdlib_module_names
