"""From standing data and runs to a period's schedule, as docs/runs.md says."""

from datetime import timedelta

from tests.rules_reference.parameters import moment

FIVE_MINUTES = timedelta(minutes=5)
WORST_TO_BEST = ["LTS", "RTIC", "RTD"]


def schedule_for(start, standing_versions, runs):
    """Lay the best run over the standing data in force. Both lists are in order of arrival."""
    start = moment(start)
    in_force = [each for each in standing_versions if moment(each["standing_from"]) <= start]
    standing = sorted(in_force, key=lambda each: moment(each["standing_from"]))[-1]
    covering = [
        (run, interval)
        for run in runs
        for interval in run["intervals"]
        if moment(interval["start"]) <= start < _end(interval)
    ]
    run, interval = sorted(covering, key=lambda pair: _merit(pair[0]))[-1]

    by_unit = {name: interval.get(name, {}) for name in ("output_mw", "availability_mw", "min_stable_mw", "committed")}
    by_unit["previous_output_mw"] = _previous_outputs(run, interval)
    return standing | {
        "units": [
            unit | {name: values[unit["unit"]] for name, values in by_unit.items() if unit["unit"] in values}
            for unit in standing["units"]
        ],
        "constraints": [each | interval.get("constraints", {}).get(each["id"], {}) for each in standing["constraints"]],
        "figures": interval.get("figures", {}),
    }


def _merit(run):
    return WORST_TO_BEST.index(run.get("run_type", "RTD")), moment(run["run_at"])


def _end(interval):
    return moment(interval["end"]) if "end" in interval else moment(interval["start"]) + FIVE_MINUTES


def _previous_outputs(run, interval):
    start = moment(interval["start"])
    if _end(interval) - start != FIVE_MINUTES:
        return {}
    if start == min(moment(each["start"]) for each in run["intervals"]):
        return run.get("initial_output_mw", {})
    for earlier in run["intervals"]:
        if (moment(earlier["start"]), _end(earlier)) == (start - FIVE_MINUTES, start):
            return earlier["output_mw"]
    return {}
