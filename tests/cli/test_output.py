"""How the command writes figures."""

import pytest

from flagtag.cli.output import percent


@pytest.mark.parametrize(
    ("part", "text"), [(0, "0%"), (1, "under 1%"), (2, "1%"), (286, "99%"), (287, "over 99%"), (288, "100%")]
)
def test_only_none_is_0_percent_and_only_all_is_100(part, text):
    assert percent(part, 288) == text
