"""The text of each file of expected results in tests/cases."""

import json
from pathlib import Path

from tests.rules_reference.exact import read_json, rounded
from tests.rules_reference.period import calculate
from tests.rules_reference.runs import schedule_for

CASES = Path(__file__).parents[1] / "cases"
TAG_PLACES = 6


def remade_files(folder):
    """Return the text that each file of expected results should have, by its path."""
    documents = {
        path.with_suffix(".expected.jsonl"): _read_lines(path)
        for path in sorted(folder.glob("*.jsonl"))
        if not path.name.endswith(".expected.jsonl")
    }
    standing, runs = _read_lines(folder / "runs/standing-data.jsonl"), _read_lines(folder / "runs/runs.jsonl")
    documents[folder / "runs/expected.jsonl"] = [
        each | {"schedule": schedule_for(each["start"], standing, runs)}
        for each in _read_lines(folder / "runs/acceptances.jsonl")
    ]
    return {path: "".join(_line(calculate(each)) for each in periods) for path, periods in documents.items()}


def _read_lines(path):
    return [read_json(line) for line in path.read_text("utf-8").splitlines()]


def _line(result):
    # A float prints a decimal of up to 15 digits exactly, and these figures are all shorter.
    figures = ("price", "net_imbalance_volume_mwh", "marginal_energy_action_price")
    line = {
        "start": result["start"],
        **{name: None if result[name] is None else float(result[name]) for name in figures},
        "actions": [
            _pick(action, "rank", "unit", "acceptance", "band", "so_flag", "non_marginal_flag")
            | {tag: float(rounded(action[tag], TAG_PLACES)) for tag in ("niv_tag", "par_tag")}
            for action in result["actions"]
        ],
        "units": [
            _pick(each, "unit", "so_flag", "non_marginal_flag", "system_service_flag") for each in result["units"]
        ],
        "constraints": result["constraints"],
    }
    return json.dumps(line, separators=(",", ":")) + "\n"


def _pick(row, *names):
    return {name: row[name] for name in names}
