"""docs/inputs.md and closing.md once more, as plainly as can be, for the system in `two_units`.

It uses nothing of flagtag's. Every send is a new arrival here. So agreeing with it also shows that
flagtag loses nothing by dropping repeats.
"""

from dataclasses import dataclass, field

from tests.two_units import KNEE

PERIODS = range(4)


@dataclass(frozen=True)
class Version:
    required: int
    covers_misspelling: bool = False
    """It lists the misspelt unit as unscheduled, and so gives a price to periods that had none."""


@dataclass(frozen=True)
class Run:
    output: int
    first: int
    length: int
    run_at: int
    run_type: str


@dataclass(frozen=True)
class Whole:
    output: int
    run_at: int | None


@dataclass(frozen=True)
class Offers:
    dear: int
    is_misspelt: bool = False


@dataclass(frozen=True)
class Arrived:
    order: int
    what: object
    id: int | None = None


@dataclass(frozen=True)
class Shown:
    has_result: bool
    price: int | None
    run_id: int | None
    inputs: tuple
    version: Version | None


@dataclass
class Period:
    schedules: list = field(default_factory=list)
    runs: list = field(default_factory=list)
    acceptances: list = field(default_factory=list)
    system: list = field(default_factory=list)
    semos_price: int | None = None
    before_semos: list | None = None
    """The schedules and runs that had come when SEMO's first set did."""
    ever_sent: list = field(default_factory=list)
    kept: dict = field(default_factory=dict)
    cap: int | None = None
    has_result: bool = False
    settled: "Shown | None" = None
    """On a closed day, what it showed at the closing or at the last publishing."""

    def schedule(self):
        whole = None
        for each in self.schedules:
            if whole is None or None in (each.what.run_at, whole.what.run_at) or each.what.run_at >= whole.what.run_at:
                whole = each
        run = max(self.runs, key=lambda each: (each.what.run_type == "RTD", each.what.run_at, each.order), default=None)
        if not (whole and run) or run.what.run_type != "RTD":
            return whole or run
        if whole.what.run_at in (None, run.what.run_at):
            return max(whole, run, key=lambda each: each.order)
        return max(whole, run, key=lambda each: each.what.run_at)

    def uses_semos(self):
        standing = [each.what for each in self.schedules + self.runs]
        return not self.acceptances and self.semos_price and not any(each in self.before_semos for each in standing)


def _are_alike(one, other, index):
    """Each is a schedule and its standing data. A run is like a whole schedule only if it gives just that schedule."""
    if not (isinstance(one[0], Run) or isinstance(other[0], Run)):
        return one[0] == other[0]
    (run, version), (rival, its_version) = (one, other) if isinstance(one[0], Run) else (other, one)
    if isinstance(rival, Whole):  # A run's later intervals also have the outputs of the interval before.
        return rival == Whole(run.output, run.run_at) and version == Version(60) and run.first == index
    return (run, version) == (rival, its_version)


class Model:
    def __init__(self):
        self.periods = [Period() for _ in PERIODS]
        self.versions, self.runs, self._arrivals = [], [], 0

    def arrived(self, what, number=None):
        self._arrivals += 1
        return Arrived(self._arrivals, what, number)

    def add_run(self, run, number):
        self.runs.append(arrived := self.arrived(run, number))
        for period in self.periods[run.first : run.first + run.length]:
            period.runs.append(arrived)
            period.ever_sent.append(run)

    def add_whole(self, index, whole):
        self.periods[index].schedules.append(self.arrived(whole))
        self.periods[index].ever_sent.append(whole)

    def withdraw_run(self, number):
        for holder in (self, *self.periods):
            holder.runs = [each for each in holder.runs if each.id != number]

    def add_semos(self, index, price):
        period = self.periods[index]
        period.semos_price = price
        if period.before_semos is None:
            period.before_semos = list(period.ever_sent)

    def withdraw_part(self, index, kind):
        period = self.periods[index]
        period.has_result = True
        if kind == "schedule":
            period.runs = [] if isinstance(period.schedule().what, Run) else period.runs
            period.schedules = []
        elif kind == "acceptances" and not period.acceptances:
            period.semos_price = None
        else:
            setattr(period, kind, [])

    def publish(self, cap):
        for period in self.periods:
            if period.settled:
                period.has_result = period.settled.has_result or self.is_held(period)
            if period.has_result:
                period.cap = cap or period.cap
                period.kept = dict.fromkeys(period.kept, self.versions[-1])
                self._keep_version(period)
                period.settled = period.settled and self.as_if_open(period)

    def close(self):
        for period in self.periods:
            period.settled = period.settled or self.as_if_open(period)

    def is_held(self, period):
        if not (settled := period.settled):
            return False
        now, index = self.as_if_open(period), next(n for n in PERIODS if self.periods[n] is period)
        own_parts = period.schedules + period.acceptances + period.system
        if not (settled.has_result or own_parts or period.uses_semos() or (period.schedule() and self.is_due(index))):
            return False
        old_version = settled.version if settled.has_result else self.versions[-1].what
        schedules = (settled.inputs[0], old_version), (now.inputs[0], now.version)
        return settled.inputs[1:] != now.inputs[1:] or not _are_alike(*schedules, index)

    def version(self, period):
        """The arrival of the standing data that its run is laid over."""
        used = period.schedule()
        return period.kept.get(used.what, self.versions[-1]) if used and isinstance(used.what, Run) else None

    def as_if_open(self, period):
        used, version = period.schedule(), self.version(period)
        offers = period.semos_price if period.uses_semos() else period.acceptances[-1:]
        inputs = used and used.what, offers, period.system[-1:]
        return Shown(period.has_result, self.price(period), used and used.id, inputs, version and version.what)

    def price(self, period):
        used, version = period.schedule(), arrived.what if (arrived := self.version(period)) else Version(60)
        if period.uses_semos():
            price = period.semos_price
        elif not (used and period.acceptances) or (
            (offers := period.acceptances[-1]).is_misspelt and not version.covers_misspelling
        ):
            return None
        else:
            price = 50 if (used.what.output, version.required) == (KNEE, 60) else (offers.dear + 50) // 2
        price = 3000 if period.system[-1:] == [True] else price
        return min(price, period.cap or price)

    def is_due(self, index):
        """It lies from the first to the last of the first intervals of one type of run."""
        firsts = ([each.what.first for each in self.runs if each.what.run_type == kind] for kind in ("RTD", "LTS"))
        return any(each and min(each) <= index <= max(each) for each in firsts)

    def settle(self):
        """Call after each request."""
        for index, period in enumerate(self.periods):
            if not period.settled:
                period.has_result |= bool(period.uses_semos() or (period.schedule() and self.is_due(index)))
                self._keep_version(period)

    def _keep_version(self, period):
        if self.version(period) and self.price(period) is not None:
            period.kept.setdefault(period.schedule().what, self.versions[-1])
