"""Makes the format 2 files, all invented, with version 0.2.0: `python -m tests.released.make_format_2 DIR`.

DIR is a checkout of commit 397cca5. The files are kept as they were made; this is the record of how.
"""

import sys
import tempfile
from pathlib import Path

from tests.api_client import upload
from tests.builders import action, after, flat, small_day, spike
from tests.processes import ServiceProcess, environment
from tests.released.keeping import forecasts, keep, replies
from tests.reports import as_xml, five_minute_csv, half_hour_csv, ranked_csv
from tests.run_builders import accepted, day_of, run, whole


def withdraw(api, start, kind):
    api.call("DELETE", f"/v1/periods/{start}/{kind}", reason="an invented mistake")


def fill_with_documents(api):
    api.store(*({**each, "invented": True} for each in [*small_day("2019-01-24")[:12], spike("2019-01-24T12:00:00Z")]))
    api.call("PUT", "/v1/scheduling/ssii/2019-01-24", forecasts(api))
    api.replay(trading_day="2019-01-24", sweep={"qpar_mwh": [1, 5]})
    lifted = {"lifted_constraints": ["S_MWR_ROI"]}
    api.replay(trading_day="2019-01-24", overrides=lifted, publish=True, reason="an invented dispute")


def fill_with_runs(api):
    """B runs at 250 MW, so each price is 60 under a limit of 300, and would be 40 under the correction to 250."""
    start = day_of(api, "2021-04-05")
    api.post("/v1/schedule-runs", run(start, *[250] * 8, invented=True))
    api.store(*(accepted(after(start, n)) for n in range(6)))
    api.store(whole(after(start, 1), 300), whole(after(start, 2), 300))
    withdraw(api, after(start, 2), "schedule")  # It falls back on the run.
    withdraw(api, after(start, 3), "schedule")  # This ends the run, for that period.
    withdraw(api, after(start, 4), "acceptances")
    day_of(api, "2021-04-05", limit_mw=250)
    api.replay(trading_day="2021-04-05")


def fill_with_semos_layouts(api):
    """Each ranked set gives 70."""
    start = "2024-03-05T10:00:00Z"
    api.store(flat(after(start, 1), 55, invented=True))  # Its ranked set is only compared.
    upload(api, ranked_csv(4), five_minute_csv(70, 70, 70, 70, 4, 5), half_hour_csv("48.17"))
    api.store(flat(after(start, 2), 56, invented=True))
    withdraw(api, after(start, 2), "acceptances")  # In this format, that ends SEMO's set too.
    api.post("/v1/schedule-runs", run(after(start, 3), 250, invented=True))
    api.store({"start": after(start, 4), "invented": True, "acceptances": [action("A", 5, 100, currency="GBP")]})
    upload(api, "TradeDate,FromCurrency,ToCurrency,ExchangeRate\n2024-03-05,P,E,1.17")
    rows = (f"{unit},2024-03-06T10:00:00,2024-03-06T10:30:00,200,LTSD" for unit in "AB")
    table = "\n".join(["ResourceName,StartTime,EndTime,ScheduledQuantity,RunType", *rows])
    upload(api, as_xml("PUB_LTSDOperationalSchedule", table))


def fill_with_what_later_releases_decide_otherwise(api):
    """A ranked set prices a period whose earlier schedule a run had beaten. Runs with no price await a correction."""
    start = "2024-03-07T10:00:00Z"
    api.store(whole(start, 300, run_at=after(start, -3)))
    api.post("/v1/schedule-runs", run(start, 250, invented=True))
    upload(api, ranked_csv(), day="2024-03-07")
    api.post("/v1/schedule-runs", run(day_of(api, "2024-03-08"), 250, invented=True))
    day_of(api, "2024-03-08", limit_mw=250)


def main(release, folder):
    data, how = folder / "data", {"options": {"env": environment() | {"PYTHONPATH": str(release / "app")}}}
    with ServiceProcess(folder, "--data-dir", data, **how) as service:
        assert service.api.get("/openapi.json")["info"]["version"] == "0.2.0"
        for fill in (fill_with_documents, fill_with_runs, fill_with_semos_layouts):
            fill(service.api)
        fill_with_what_later_releases_decide_otherwise(service.api)
    with ServiceProcess(folder, "--data-dir", data, "--no-worker", **how) as service:
        service.api.post("/v1/replays", {"trading_day": "2024-03-05", "overrides": {"price_cap": 100}}, 202)
        lists = "standing-data", "schedule-runs", "published/prices", "published/settlement-prices"
        more = [*lists, "settlement-changes", "standing-data/2", "schedule-runs/1", "impacts?trading_day=2019-01-24"]
        answers = replies(service.api, (1, 2, 3), [f"/v1/{each}" for each in more])
    keep("format-2", data, answers, **how)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), Path(name))
