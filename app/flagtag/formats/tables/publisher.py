"""What the tables of one publisher have in common. A user's own tables have no publisher."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo

from flagtag.formats.tables.table import Table


@dataclass(frozen=True, eq=False)
class Publisher:
    """An organisation whose reports we read, such as SEMO.

    Its tables are read more leniently than a user's own, because its figures were printed from binary fractions, and
    people add columns of their own to its tables.
    """

    name: str
    zone: tzinfo
    """The time zone of the publisher's times that have no offset."""
    zone_option: str
    """The field of `ReadOptions` which says that a table was saved again in another zone."""
    report_name: re.Pattern[str]
    """Finds the name of one of its reports in what a file calls itself, which may go on with a date."""
    read_envelope: Callable[[Table], None]
    """Fills in what the `envelope` of an XML or JSON table says of it."""

    def report_in(self, text: str) -> str | None:
        return found[0] if (found := self.report_name.match(text)) else None
