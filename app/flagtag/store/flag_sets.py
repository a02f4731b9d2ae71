"""A period's flags as one row: a byte for each unit and a letter for each constraint."""

from hashlib import sha256
from typing import Any

from flagtag.market.result import ConstraintState, FlagName, ReportedFlags, UnitFlags
from flagtag.store import codec

FLAGGED_BIT: dict[FlagName, int] = {"so_flag": 1, "non_marginal_flag": 2, "system_service_flag": 4}
UNKNOWN_SHIFT = 3
"""A flag that the source does not give sets the same bit, three places higher."""
STATE_LETTER = {"binding": "b", "breached": "x", "slack": "s", "inactive": "i"}
OUTCOME_COLUMNS = ("flag_codes", "constraint_states", "bound_units", "bound_by")
_BITS = {0: 1, 1: 0, None: 1 << UNKNOWN_SHIFT}

Units = list[UnitFlags] | list[ReportedFlags]


def summary_columns(units: Units, constraints: list[ConstraintState]) -> dict[str, Any]:
    """Return the columns that SQL queries read: every flag and constraint state, without the reasons."""
    bound = [(unit.unit, constraint) for unit in units for constraint in unit.flagged_by]
    # Flags on actions come with no states, but a constraint that flagged something was binding.
    states = {each.id: each.state for each in constraints} or dict.fromkeys(sorted({by for _, by in bound}), "binding")
    return {
        "units": [unit.unit for unit in units],
        "flag_codes": bytes(
            [_BITS[u.so_flag] | _BITS[u.non_marginal_flag] << 1 | _BITS[u.system_service_flag] << 2 for u in units]
        ),
        "constraints": list(states),
        "constraint_states": "".join([STATE_LETTER[state] for state in states.values()]),
        "bound_units": [unit for unit, _ in bound],
        "bound_by": [constraint for _, constraint in bound],
    }


def outcome(units: Units, constraints: list[ConstraintState]) -> tuple[object, ...]:
    """Return a value for comparing two flaggings of one schedule.

    The values are equal if the flags and constraint states are the same, however the reasons were worded.
    """
    columns = summary_columns(units, constraints)
    return tuple(columns[name] for name in OUTCOME_COLUMNS)


def detail_columns(units: Units, constraints: list[ConstraintState]) -> dict[str, bytes]:
    lines = codec.flag_lines(units, constraints)
    return {"details": codec.zstd.compress(lines), "digest": sha256(lines).digest()}
