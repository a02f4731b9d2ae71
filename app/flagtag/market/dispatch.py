"""The dispatch document: what a unit notified and offered, and what it was told to do."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from flagtag.market.calendar import Instant, PeriodStart, half_hour_start, iso
from flagtag.market.constraints import MAX_UNITS
from flagtag.market.errors import quoted
from flagtag.market.numbers import NotNegative, Number
from flagtag.market.ramp_rates import MAX_STEPS, Rates, rising
from flagtag.market.validation import Name, Strict, first_repeat

LONGEST_SPAN = timedelta(days=32)
MAX_INSTRUCTIONS, MAX_FPN_POINTS = 200_000, 100_000
Code = Literal["MWOF", "WIND", "SYNC", "DESY", "TRIP", "FAIL", "GOOP", "OTHER"]
ProfiledCode = Literal["SYNC", "DESY", "TRIP", "FAIL", "GOOP"]
Combination = Literal["LOCL", "LCLO", "CURL", "CRLO"]
LIFTS: dict[str | None, Combination] = {"LCLO": "LOCL", "CRLO": "CURL"}
"""Maps each code that lifts a limit to the code that sets it."""


def _prices_do_not_fall(bands: list[tuple[Decimal, Decimal]]) -> list[tuple[Decimal, Decimal]]:
    for (_, before), (upper, after) in pairwise(bands):
        if after < before:
            raise ValueError(f"bands' prices must not fall, and {after} up to {upper} MW follows {before}")
    return bands


Bands = Annotated[
    list[tuple[Number, Number]],
    Field(max_length=MAX_STEPS),
    rising("bands' upper MW"),
    AfterValidator(_prices_do_not_fall),
]
Profile = Annotated[
    list[tuple[NotNegative, Number]], Field(min_length=1, max_length=MAX_STEPS), rising("its minutes", strictly=False)
]
Fpn = Annotated[
    list[tuple[Instant, Number | None]],
    Field(max_length=MAX_FPN_POINTS, fail_fast=True),
    rising("its times", strictly=False),
]


class Instruction(Strict):
    """One dispatch instruction."""

    code: Code = Field(description="MWOF ramps to `mw`, and WIND is a ceiling of `mw`. Any other needs a profile.")
    at: Instant = Field(description="When the instruction takes effect. Seconds are dropped.")
    mw: Number | None = None
    issued_at: Instant | None = Field(
        None,
        description="When the instruction was issued. Of two that take effect in one minute, the later issued stands.",
    )
    profile: Profile | None = Field(
        None, description="The instruction's own ramp, as points of (minutes after `at`, MW)."
    )
    combination: Combination | None = Field(
        None,
        description="On WIND: LOCL sets a local limit, and LCLO lifts it; CURL sets a curtailment, and CRLO lifts it.",
    )

    @property
    def limit(self) -> Combination | None:
        """The limit that this instruction sets or lifts."""
        return LIFTS.get(self.combination, self.combination)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.combination and self.code != "WIND":
            raise ValueError(f"{self.combination} goes with the code WIND, and not with {self.code}")
        if self.code == "WIND" and self.profile:
            raise ValueError("WIND acts at once, and takes no profile")
        if self.code in ("MWOF", "WIND") and self.mw is None and not self.profile and self.combination not in LIFTS:
            raise ValueError(f"the {self.code} at {iso(self.at)} needs mw")
        if self.code == "MWOF" and self.profile and self.mw not in (None, self.profile[-1][1]):
            raise ValueError(f"the MWOF at {iso(self.at)} is to {self.mw} MW, and its profile ends elsewhere")
        return self


class DispatchUnit(Strict):
    """One unit's notification, offer data and instructions."""

    unit: Name
    fpn: Fpn = Field(
        description="The final physical notification (FPN), as points of (time, MW) joined by lines. Two points at "
        "one time are a step, and a null MW breaks the line. For wind, give availability."
    )
    inc: Bands = Field([], description="Offer bands, each (upper MW, price). The outermost extend without end.")
    dec: Bands = Field([], description="Bid bands, each (upper MW, price). The outermost extend without end.")
    instructions: list[Instruction] = Field(max_length=MAX_INSTRUCTIONS, fail_fast=True)
    initial_mw: Number | None = Field(
        None,
        description="A level that the unit already holds, MW. Without one it follows its final physical "
        "notification (FPN).",
    )
    ramp_up: Rates = Field(
        [], description="Ramp rates up, each (from MW, MW a minute). The first rate also holds below its MW."
    )
    ramp_down: Rates = Field(
        [], description="Ramp rates down, each (from MW, MW a minute). The first rate also holds below its MW."
    )
    profiles: dict[ProfiledCode, Profile] | None = Field(
        None, description="By code, the profile of any start-up, shut-down or the like that brings none of its own."
    )
    currency: Literal["EUR", "GBP"] = "EUR"
    priority_dispatch: StrictBool = False

    def profile_for(self, instruction: Instruction) -> Profile | None:
        own = (profile for code, profile in (self.profiles or {}).items() if code == instruction.code)
        return instruction.profile or next(own, None)


class Dispatch(Strict):
    """Units and their instructions, over whole half hours."""

    start: PeriodStart = Field(description="The start of the span, on a half hour.")
    end: PeriodStart = Field(description="The end of the span, on a half hour. It is exclusive.")
    units: list[DispatchUnit] = Field(min_length=1, max_length=MAX_UNITS, fail_fast=True)
    invented: StrictBool = Field(False, description="Marks made-up data. The period documents then say so.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for name, moment in (("start", self.start), ("end", self.end)):
            if moment != half_hour_start(moment):
                raise ValueError(f"{name} must be on a half hour, and is {iso(moment)}")
        if self.end <= self.start:
            raise ValueError("end must be after start")
        first = min((each.at for unit in self.units for each in unit.instructions), default=self.start)
        if self.end - min(first, self.start) > LONGEST_SPAN:
            raise ValueError(
                f"end may be at most {LONGEST_SPAN.days} days after start, and after the first instruction"
            )
        if repeat := first_repeat(unit.unit for unit in self.units):
            raise ValueError(f"units lists {quoted(repeat)} twice")
        if sum(len(unit.instructions) for unit in self.units) > MAX_INSTRUCTIONS:
            raise ValueError(f"there may be at most {MAX_INSTRUCTIONS} instructions")
        return self
