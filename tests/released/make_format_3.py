"""Makes the format 3 files, all invented, with version 0.3.0: `python -m tests.released.make_format_3 DIR`.

DIR is a checkout of commit f4ae08e. The files are kept as they were made; this is the record of how.
"""

import sys
import tempfile
from pathlib import Path

from tests.api_client import Api, close, upload
from tests.builders import after, small_day, spike
from tests.processes import Process, ServiceProcess, environment
from tests.released.keeping import HERE, forecasts, keep, replies
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv
from tests.run_builders import accepted, day_of, run


def fill_with_documents(api):
    api.store(*({**each, "invented": True} for each in [*small_day("2019-01-24")[:12], spike("2019-01-24T12:00:00Z")]))
    api.call("PUT", "/v1/scheduling/ssii/2019-01-24", forecasts(api))
    upload(api, ranked_csv(2), five_minute_csv(70, 70, 2, 3, 4, 5), half_hour_csv("25.67"))
    upload(api, "unit,description,fuel\nA,Invented Point 1,gas", "constraint,description\nCAP_B,An invented cap on B")


def fill_with_a_withdrawn_run(api):
    """The second run moves six prices from 60 to 40, and withdrawing it moves them back."""
    start = day_of(api, "2021-04-05")
    api.post("/v1/schedule-runs", run(start, *[250] * 6, invented=True))
    api.store(*({**accepted(after(start, n)), "invented": True} for n in range(6)))
    api.post("/v1/schedule-runs", run(start, *[300] * 6, minutes_before=5, invented=True))
    api.call("DELETE", "/v1/schedule-runs/2", reason="an invented test run")


def fill_with_a_closed_day(api):
    """Two records are held: a run that would flag B in the first period, and acceptances for a gap."""
    start = "2021-04-06T12:00:00Z"
    api.post("/v1/schedule-runs", run(start, *[250] * 7, invented=True))
    api.store(*({**accepted(after(start, n)), "invented": True} for n in range(6)))
    close(api, "2021-04-06", reason="an invented invoice")
    api.post("/v1/schedule-runs", run(start, 300, minutes_before=5, invented=True))
    api.store({**accepted(after(start, 6)), "invented": True})


def fill_with_replays(api):
    published = api.replay(trading_day="2019-01-24", overrides={"lifted_constraints": ["S_MWR_ROI"]})
    api.finished(api.post(f"/v1/replays/{published['id']}/publication", {"reason": "an invented dispute"}, 202)["id"])
    api.replay(trading_day="2021-04-06")  # A finished preview of the held records.
    api.replay(trading_day="2021-04-05", impacts=True)


def main(release, folder):
    data, how = folder / "data", {"options": {"env": environment() | {"PYTHONPATH": str(release / "app")}}}
    making = Process(folder, "keys", "create", "invented-desk", "--role", "operate", "--data-dir", data, **how)
    assert making.process.wait() == 0
    (HERE / "format-3-key.txt").write_text(key := making.output.read_text())
    with ServiceProcess(folder, "--data-dir", data, **how) as service:
        api = Api(service.url, key.strip())
        assert api.get("/openapi.json")["info"]["version"] == "0.3.0"
        for fill in (fill_with_documents, fill_with_a_withdrawn_run, fill_with_a_closed_day, fill_with_replays):
            fill(api)
        more = ["standing-data", "schedule-runs", "published/prices", "published/settlement-prices", "constraints"]
        more += ["settlement-changes", "held-records", "trading-days", "trading-days/2021-04-06", "replays"]
        more += [f"{each}?limit=2" for each in ("changes", "settlement-changes", "prices", "settlement-prices")]
        answers = replies(api, (1, 2, 3, 4), [f"/v1/{each}" for each in more])
    keep("format-3", data, answers, **how)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), Path(name))
