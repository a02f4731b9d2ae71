"""What comes with a write: its reason, and the state that it may be made on."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from flagtag.market.validation import Note, Strict


def _not_blank(reason: str) -> str:
    if not reason.strip():
        raise ValueError("must not be blank")
    return reason


_Reason = Annotated[Note, AfterValidator(_not_blank)]
_ABOUT_REASON = "The reason for this action. It is kept in the activity, and on any new revision."


class WithReason(Strict):
    reason: _Reason = Field(description=_ABOUT_REASON, examples=["Agreed with the sender"])


class MayHaveReason(Strict):
    reason: _Reason | None = Field(None, description=_ABOUT_REASON, examples=["Agreed with the sender"])


@dataclass(frozen=True, slots=True)
class Preconditions:
    """The bare tags, or `*`, of If-Match and If-None-Match. None stands for a header that was not sent."""

    if_match: Collection[str] | None = None
    if_none_match: Collection[str] | None = None

    def __bool__(self) -> bool:
        return self.if_match is not None or self.if_none_match is not None

    def fails_if_match(self, *tags: str) -> bool:
        """Return whether If-Match was sent, and has neither `*` nor any of `tags`."""
        return self.if_match is not None and {"*", *tags}.isdisjoint(self.if_match)

    def fails_if_none_match(self, *tags: str, exists: bool) -> bool:
        """Return whether If-None-Match has one of `tags`, or has `*` while the thing to be written `exists`."""
        return not {*tags, *(["*"] if exists else [])}.isdisjoint(self.if_none_match or ())


UNCONDITIONAL = Preconditions()
