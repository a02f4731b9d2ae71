"""What the first release stored opens whole. `make_format_1.py` made these files with it, from invented data."""

import lzma
import tarfile
from pathlib import Path

import pytest

from tests.processes import Service, exact, flagtag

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


@pytest.mark.parametrize("kept_as", ["folder", "backup"])
def test_it_reads_back_the_same_and_goes_on(kept_as, tmp_path):
    data = tmp_path / "data"
    if kept_as == "backup":
        flagtag("restore", HERE / "format-1.dump", "--data-dir", data)
    else:
        with tarfile.open(HERE / "format-1-folder.tar.xz") as archive:
            archive.extractall(tmp_path, filter="tar")
    replies = exact(lzma.decompress((HERE / "format-1-replies.json.xz").read_bytes()))
    assert len(replies) > 100
    with Service(tmp_path, "--data-dir", data) as service:
        api = service.api
        for path, then in replies.items():
            assert_within(exact(then), exact(api.http.get(path).text), path)

        # The first release queued this one: a cap of 60 on a price of 70.
        [capped] = api.finished(3)["differences"]
        assert (capped["price_before"], capped["price_after"]) == (70, 60)
        assert api.replay(trading_day="2019-01-24")["differences"] == []
        assert api.replay(trading_day="2019-01-24", overrides={"qpar_mwh": 1})["changed"] > 0

        # It priced a derated unit wrongly. That stands until it is published over, and a verify says why it differs.
        said = flagtag("replay", "2019-01-25", "--data-dir", data, status=1).stdout
        assert "The engine has changed: 1 of the 1 results" in said
        assert "stored by engine 0.1.0" in said
        [moved] = api.replay(trading_day="2019-01-25", publish=True, reason="upgrade")["differences"]
        assert (moved["price_before"], moved["price_after"], moved["engine"][0]["before"]) == (125, 50, "0.1.0")
        assert api.replay(trading_day="2019-01-25")["notes"] == []
