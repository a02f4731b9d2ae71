"""How the command writes figures."""

import pytest

from flagtag.cli.output import percent


@pytest.mark.parametrize(
    ("part", "text"), [(0, "0%"), (1, "under 1%"), (2, "1%"), (286, "99%"), (287, "over 99%"), (288, "100%")]
)
def test_the_command_writes_shares_the_same_way(part, text):
    assert percent(part, 288) == text
