"""Says so when a period is priced under the rulebook, on a day whose other periods have published overrides."""

from datetime import date

from flagtag.market.calendar import trading_day
from flagtag.market.errors import listed
from flagtag.periods.priced import PricedPeriod
from flagtag.store import prices
from flagtag.store.ledger import Snapshot


class Neighbours:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._settings: dict[date, list[str]] = {}

    def notes_for(self, priced: PricedPeriod) -> list[str]:
        if priced.choice.settings():
            return []
        if (day := trading_day(priced.start)) not in self._settings:
            choices = prices.published_choices(self._snapshot, day)
            self._settings[day] = sorted({setting for each in choices for setting in each.settings()})
        if not (settings := self._settings[day]):
            return []
        return [
            f"Other periods of trading day {day} have published overrides ({listed(settings)}), and this one has "
            "none. To price it as they are, replay it with the same overrides, and publish."
        ]
