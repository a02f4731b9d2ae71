"""Loads the invented trading day that the demo shows."""

from flagtag.market.calendar import iso
from flagtag.market.document import read_document
from flagtag.market.errors import ConflictError
from flagtag.runtime.access import DEMO_SENDER
from flagtag.runtime.opening import Runtime
from flagtag.sample.days import DEMO_DAY, sample_day, spike_start
from flagtag.services.periods.intake import Delivery, arrival_of, deliver
from flagtag.store import ledger, prices


def load_demo(runtime: Runtime) -> None:
    """Store the demo's day, unless it is already there.

    The store is append only, so a database that holds any other periods is refused.
    """
    with ledger.read(runtime.database) as snapshot:
        if prices.holds_invented(snapshot, spike_start(DEMO_DAY)):
            return
        if first := prices.first_stored(snapshot):
            raise ConflictError(
                f"this database already holds periods (from {iso(first)}), and invented ones could never be "
                "removed from it; give the demo its own --data-dir, with FLAGTAG_DATABASE_URL unset"
            )
    deliver(runtime, lambda: Delivery(periods=map(arrival_of, map(read_document, sample_day(DEMO_DAY)))), DEMO_SENDER)
