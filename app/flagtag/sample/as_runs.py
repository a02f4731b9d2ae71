"""Invented days as an operator would hold them: standing data, runs, and acceptances that follow."""

from collections.abc import Iterator, Sequence

from flagtag.sample.schedule import Json

_OUTPUTS = ("output_mw", "previous_output_mw")


def _standing(documents: Sequence[Json]) -> Json:
    """Return standing data with each unit at its greatest availability, and only constraints' fixed figures."""
    schedules = [each["schedule"] for each in documents]
    units = [
        {name: value for name, value in versions[0].items() if name not in _OUTPUTS}
        | {"availability_mw": max(each["availability_mw"] for each in versions)}
        for versions in zip(*(each["units"] for each in schedules), strict=True)
    ]
    constraints = [
        {name: value for name, value in versions[0].items() if all(each[name] == value for each in versions)}
        for versions in zip(*(each["constraints"] for each in schedules), strict=True)
    ]
    return {"standing_from": documents[0]["start"], "invented": True, "units": units, "constraints": constraints}


def _interval(document: Json, standing: Json) -> Json:
    schedule = document["schedule"]
    units = list(zip(schedule["units"], standing["units"], strict=True))
    constraints = zip(schedule["constraints"], standing["constraints"], strict=True)
    moving = {own["id"]: {name: own[name] for name in own if name not in usual} for own, usual in constraints}
    return {
        "start": document["start"],
        "output_mw": {own["unit"]: own["output_mw"] for own, _ in units},
        "availability_mw": {
            o["unit"]: o["availability_mw"] for o, u in units if o["availability_mw"] != u["availability_mw"]
        },
        "constraints": {name: figures for name, figures in moving.items() if figures},
        "figures": schedule["figures"],
    }


def as_runs(documents: Sequence[Json], intervals: int = 1) -> Iterator[Json]:
    """Yield the standing data, then for each period a run of so many `intervals`, and its acceptances."""
    yield (standing := _standing(documents))
    every = [_interval(each, standing) for each in documents]
    for index, document in enumerate(documents):
        units = document["schedule"]["units"]
        yield {
            "run_at": document["schedule"]["run_at"],
            "invented": True,
            "initial_output_mw": {u["unit"]: u["previous_output_mw"] for u in units if "previous_output_mw" in u},
            "intervals": every[index : index + intervals],
        }
        yield {name: value for name, value in document.items() if name != "schedule"}
