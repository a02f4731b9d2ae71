"""Keeps a copy of flagtag's half-hour prices in SQLite: `python settlement_copy.py URL FILE`.

Run it as often as you like. It exits with 1 if the copy then differs from the service, or with 2 if a request fails.
To send a key, put it in FLAGTAG_KEY, or in the file that FLAGTAG_KEY_FILE names.
"""

import hashlib
import os
import sqlite3
import sys
from collections.abc import Iterable
from contextlib import closing
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import httpx

FEED = "/v1/settlement-changes"
TABLES = """
CREATE TABLE IF NOT EXISTS half_hours (start TEXT PRIMARY KEY, trading_day TEXT, price TEXT, closed INTEGER);
CREATE INDEX IF NOT EXISTS by_day ON half_hours (trading_day);
CREATE TABLE IF NOT EXISTS position (one INTEGER PRIMARY KEY, cursor TEXT);
"""


def get(http: httpx.Client, path: str, **query: Any) -> Any:
    reply = http.get(path, params={name: value for name, value in query.items() if value is not None})
    return reply.raise_for_status().json(parse_float=Decimal)


def keep(copy: sqlite3.Connection, rows: Iterable[Any], cursor: str) -> None:
    """Store the rows and the cursor after them. The caller commits both together, so a crash loses neither."""
    for row in rows:
        price = None if row["price"] is None else f"{row['price']:.2f}"
        values = row["start"], row["trading_day"], price, row["closed"]
        copy.execute("REPLACE INTO half_hours VALUES (?, ?, ?, ?)", values)
    copy.execute("REPLACE INTO position VALUES (1, ?)", [cursor])


def follow(http: httpx.Client, copy: sqlite3.Connection) -> str:
    """Take in the feed's new rows, and return the time that the copy is then as of."""
    while True:
        [(cursor,)] = copy.execute("SELECT max(cursor) FROM position")
        page = get(http, FEED, cursor=cursor)
        with copy:
            keep(copy, page["items"], page["cursor"])
        if not page["next"]:
            return str(page["as_of"])


def state_of(copy: sqlite3.Connection, day: str) -> tuple[str, bool]:
    """Return the digest of the copy's day, and whether the copy has it as closed."""
    rows = copy.execute("SELECT start, price, closed FROM half_hours WHERE trading_day = ?", [day]).fetchall()
    prices, text = {start: price for start, price, _ in rows}, ""
    # A trading day runs from 23:00 Irish time on the day before.
    eves = date.fromisoformat(day) - timedelta(days=1), date.fromisoformat(day)
    moment, end = (datetime.combine(each, time(23), ZoneInfo("Europe/Dublin")).astimezone(UTC) for each in eves)
    while moment < end:
        start = f"{moment:%Y-%m-%dT%H:%M:%SZ}"
        text += f"{start},{prices.get(start) or ''}\n"
        moment += timedelta(minutes=30)
    return hashlib.sha256(text.encode()).hexdigest(), any(closed for _, _, closed in rows)


def days_that_differ(http: httpx.Client, copy: sqlite3.Connection, as_of: str) -> list[str]:
    theirs: dict[str, tuple[str, bool]] = {}
    cursor = None
    while True:
        page = get(http, "/v1/trading-days", as_of=as_of, cursor=cursor)
        theirs |= {row["trading_day"]: (row["digest"], bool(row["closed_at"])) for row in page["items"]}
        if not (cursor := page["next"]):
            break
    ours = {day for (day,) in copy.execute("SELECT trading_day FROM half_hours WHERE price IS NOT NULL OR closed")}
    return sorted(day for day in ours | theirs.keys() if state_of(copy, day) != theirs.get(day))


def repair(http: httpx.Client, copy: sqlite3.Connection) -> None:
    """Read again each day that differs, as of the moment at which a new cursor begins."""
    fresh = get(http, FEED, from_now=True)
    with copy:
        keep(copy, [], fresh["cursor"])
        for day in days_that_differ(http, copy, fresh["as_of"]):
            print(f"history was lost, so trading day {day} is read again; look at what you settled on it")
            report = get(http, f"/v1/trading-days/{day}", as_of=fresh["as_of"])
            keep(copy, report["settlement_prices"], fresh["cursor"])


def bring_up_to_date(http: httpx.Client, copy: sqlite3.Connection) -> list[str]:
    """Update the copy, check it by digest, and return the days that still differ."""
    copy.executescript(TABLES)
    try:
        as_of = follow(http, copy)
    except httpx.HTTPStatusError as error:
        if error.response.status_code != 410:
            raise
        repair(http, copy)
        as_of = follow(http, copy)
    return days_that_differ(http, copy, as_of)


if __name__ == "__main__":
    url, file = sys.argv[1:]
    key_file = os.environ.get("FLAGTAG_KEY_FILE")
    key = Path(key_file).read_text().strip() if key_file else os.environ.get("FLAGTAG_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=url, headers=headers, timeout=120) as client, closing(sqlite3.connect(file)) as database:
        try:
            wrong = bring_up_to_date(client, database)
        except httpx.HTTPError as failure:
            print(f"the service could not be read: {failure}", file=sys.stderr)
            sys.exit(2)
    sys.exit(f"the copy differs on {', '.join(wrong)}; look into why, then start a new file" if wrong else 0)
