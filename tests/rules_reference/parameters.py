"""The rules' dated parameters. The rulebook is read as data."""

import tomllib
from datetime import datetime, time, timedelta
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

RULEBOOK_FILE = Path(__file__).parents[2] / "app/flagtag/market/rulebook.toml"
RULEBOOK = tomllib.loads(RULEBOOK_FILE.read_text("utf-8"), parse_float=Fraction)


def moment(time_or_day):
    """Return a time as it is, and a trading day as its start: 23:00 Irish time on the day before."""
    text = str(time_or_day)
    parsed = datetime.fromisoformat(text)
    if parsed.tzinfo:
        return parsed
    return datetime.combine(parsed.date() - timedelta(days=1), time(23), ZoneInfo("Europe/Dublin"))


def rules_at(start, overrides=None):
    in_force = {
        name: entry["value"]
        for name, entries in RULEBOOK.items()
        for entry in sorted(entries, key=lambda entry: moment(entry["from"]))
        if moment(entry["from"]) <= moment(start)
    }
    return SimpleNamespace(**in_force | (overrides or {}))
