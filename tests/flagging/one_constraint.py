"""Flags some units under a single constraint, and gives its state and the units that it flagged."""

from tests.builders import result_of


def run(units, overrides=None, /, **constraint):
    result = result_of({"schedule": {"units": units, "constraints": [{"id": "C", **constraint}]}}, **(overrides or {}))
    return result.constraints[0].state, [each.unit for each in result.units if each.so_flag == 0]


def por(units, /, **fields):
    return run(units, type="reserve", service="POR", **fields)
