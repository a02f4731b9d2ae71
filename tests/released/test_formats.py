"""What each release stored opens whole. The `make_format` scripts made these files with it, from invented data."""

import tarfile
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import httpx
import pytest

from tests.api_client import close, exact
from tests.in_process import Service, flagtag
from tests.released.keeping import kept_replies
from tests.run_builders import FLAGGED, FREE

HERE = Path(__file__).parent


def assert_within(then, now, where):
    """Later releases may add fields, and may change none."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_within(value, now[name], f"{where}.{name}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(then, now, strict=True)):
            assert_within(*pair, f"{where}[{index}]")
    else:
        assert then == now, where


def without_wrong_counts(then, now):
    """Up to 0.3.0, a summary gave 0 for a count that it did not know, and our price's setters as SEMO's.

    It also gave each of a unit's own sources the periods in which the unit set the price under any of them.
    """
    for old, new in zip(then["items"], now["items"], strict=True):
        own = [row for row in now["items"] if row.get("unit") == old.get("unit") and row["source"] != "semo"]
        for name in {"set_price", "set_marginal_price"} & old.keys():
            assert old["source"] == "semo" or old[name] == sum(row[name] or 0 for row in own)
            del old[name]
        for name in [name for name in old if (old[name], new[name]) == (0, None)]:
            del old[name]


def assert_reads_the_same(api, path, then):
    now = exact(api.http.get(path).text)
    if path.startswith("/v1/flags/summary"):
        without_wrong_counts(then, now)
    if cursor := then.pop("next", None):
        # A cursor is opaque, so the kept one need only lead to the same rows.
        old, new = (api.http.get(httpx.URL(path).copy_add_param("cursor", each)) for each in (cursor, now["next"]))
        assert old.json()["items"] == new.json()["items"] != []
    else:
        assert now.get("next") is None
    assert_within(then, now, path)


@contextmanager
def opened(name, kept_as, data, key=None):
    """A service on the kept data, once every kept reply has been read back the same."""
    if kept_as == "backup":
        flagtag("restore", HERE / f"{name}.dump", "--data-dir", data)
    else:
        with tarfile.open(HERE / f"{name}-folder.tar.xz") as archive:
            archive.extractall(data.parent, filter="tar")
    replies = kept_replies(name)
    assert len(replies) > 100
    with Service(data_dir=data) as service:
        if key:
            service.api.get("/v1/prices", 401)
            service.api.http.headers["Authorization"] = f"Bearer {key}"
        for path, then in replies.items():
            assert_reads_the_same(service.api, path, exact(then))
        yield service.api


@pytest.mark.parametrize("kept_as", ["folder", "backup"])
def test_format_1_reads_back_the_same_and_goes_on(kept_as, tmp_path):
    with opened("format-1", kept_as, data := tmp_path / "data") as api:
        # The first release queued this one: a cap of 60 on a price of 70.
        [capped] = api.finished(3)["differences"]
        assert capped["price_before"] == 70
        assert capped["price_after"] == 60
        assert api.replay(trading_day="2019-01-24")["differences"] == []
        assert api.replay(trading_day="2019-01-24", overrides={"qpar_mwh": 1})["changed"] > 0

        # It priced a derated unit wrongly. That stands until it is published over, and a verify says why it differs.
        said = flagtag("replay", "2019-01-25", "--data-dir", data, status=1).stdout
        assert "The engine has changed: 1 of the 1 results" in said
        assert "stored by engine 0.1.0" in said
        [moved] = api.replay(trading_day="2019-01-25", publish=True, reason="upgrade")["differences"]
        assert moved["price_before"] == 125
        assert moved["price_after"] == 50
        assert moved["engine"][0]["before"] == "0.1.0"
        assert api.replay(trading_day="2019-01-25")["notes"] == []


@pytest.mark.parametrize("kept_as", ["folder", "backup"])
def test_format_2_reads_back_the_same_and_no_price_moves_when_its_periods_are_touched(kept_as, tmp_path):
    def prices(day):
        return [row["price"] for row in api.items("/v1/prices", trading_day=day)]

    with opened("format-2", kept_as, tmp_path / "data") as api:
        # Version 0.2.0 queued this one: a cap of 100 on £100 at 1.17.
        capped = [each for each in api.finished(4)["differences"] if each["price_before"] != each["price_after"]]
        assert [(each["price_before"], each["price_after"]) for each in capped] == [(117, 100)]
        for day in ("2019-01-24", "2024-03-05", "2024-03-06", "2024-03-07"):
            assert api.replay(trading_day=day)["differences"] == []
        assert api.replay(trading_day="2024-03-08", keep_standing_data=True)["differences"] == []
        assert api.replay(trading_day="2024-03-08")["totals"]["results_from_other_standing_data"] == 1

        api.store(*({"start": row["start"], "system": {"backup_price": 1}} for row in api.items("/v1/prices")))
        assert prices("2019-01-24")[-1] == 50  # The published override holds, or it would be 900.
        assert prices("2024-03-05") == [70, 55, None, 70, 117]
        assert prices("2024-03-07") == [70]
        assert prices("2021-04-05") == [FREE, FLAGGED, FREE, None, None, FREE]

        # The correction to the standing data is still pending.
        assert api.replay(trading_day="2021-04-05", publish=True, reason="adopted")["changed"] == 3
        assert prices("2021-04-05") == [FLAGGED, FLAGGED, FLAGGED, None, None, FLAGGED]


def assert_lists_what_format_3_did(api, kept_as):
    """The acts are those of `make_format_3`."""
    acts = api.items("/v1/activity")
    assert (acts[0]["action"], acts[0]["sender"]) == ("key_created", None)
    assert [(each["action"], each["first_day"]) for each in acts[1:] if each["action"] != "write"] == [
        ("import", "2024-03-05"),
        ("import", None),
        ("withdrawal", "2021-04-05"),
        ("closing", "2021-04-06"),
        ("replay", "2019-01-24"),
        ("replay", "2019-01-24"),
        ("publication", "2019-01-24"),
        ("replay", "2021-04-06"),
        ("replay", "2021-04-05"),
        *[("restore", None)] * (kept_as == "backup"),
    ]
    on_closed_day = [each["action"] for each in api.items("/v1/activity", trading_day="2021-04-06")]
    assert on_closed_day == ["write", "write", "closing", "write", "write", "replay"]


@pytest.mark.parametrize("kept_as", ["folder", "backup"])
def test_format_3_keeps_its_key_names_closed_day_withdrawal_and_cursors(kept_as, tmp_path):
    def prices(day):
        return [row["price"] for row in api.items("/v1/prices", trading_day=day)]

    def poll(feed):
        return api.items(feed, cursor=exact(kept_replies("format-3")[feed])["cursor"])

    key = (HERE / "format-3-key.txt").read_text().strip()  # It opens nothing but this invented data.
    with opened("format-3", kept_as, tmp_path / "data", key) as api:
        assert_lists_what_format_3_did(api, kept_as)
        assert {row["name"]: row["description"] for row in api.items("/v1/units")}["A"] == "Invented Point 1"
        for day in ("2019-01-24", "2021-04-05", "2024-03-05"):
            assert api.replay(trading_day=day)["differences"] == []
        assert poll("/v1/changes") == poll("/v1/settlement-changes") == []
        for start in ("2019-01-23T23:00:00Z", "2021-04-05T12:00:00Z", "2024-03-05T10:00:00Z"):
            flagtag("check-statement", "-", stdin=api.http.get(f"/v1/settlement-prices/{start}/statement").text)

        from_runs = api.items("/v1/prices", from_="2021-04-05", to="2021-04-07")
        api.store(*({"start": row["start"], "system": {"backup_price": 1}} for row in from_runs))
        assert prices("2021-04-05") == [FREE] * 6  # The withdrawn run would give FLAGGED.
        assert prices("2021-04-06") == [FREE] * 6  # The day is closed.
        assert close(api, "2021-04-06")["closed_by"] == "invented-desk"

        # Version 0.3.0 made this preview, so it must be made again before it is published.
        assert "another version" in api.post("/v1/replays/3/publication", {"reason": "agreed"}, 409)["detail"]
        preview = api.replay(trading_day="2021-04-06")
        api.finished(api.post(f"/v1/replays/{preview['id']}/publication", {"reason": "agreed"}, 202)["id"])
        assert prices("2021-04-06") == [FLAGGED, *[FREE] * 6]
        moved, filled = poll("/v1/settlement-changes")
        assert (filled["status"], len(filled["missing"]), filled["held_from"]) == ("incomplete", 5, ["invented-desk"])
        assert (moved["price_before"], moved["price"]) == (FREE, Decimal("56.67"))  # (40 + 5 × 60) / 6
