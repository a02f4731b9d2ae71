"""The docs' text, for tests that do what a page shows."""

import re

from tests.processes import ROOT


def text(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def block(page, language, after=""):
    """Gives the page's first block in this language that comes after some text, such as a heading."""
    return re.search(rf"{re.escape(after)}.*?```{language}\n(.*?)```", text(page), re.DOTALL)[1]
