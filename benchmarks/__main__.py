"""Prints the benchmarks, from which docs/performance.md takes its figures. Name some of its parts to run only those."""

import os
import platform
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks import engine, exploring, importing, long_history, one_day, quantities, runs, semo_prices, start_up
from benchmarks.harness import new_database
from benchmarks.measuring import Ratio, say
from flagtag.runtime.tuning import tune_interpreter
from flagtag.store.embedded.server import EmbeddedPostgres

PARTS = ("engine", "start", "quantities", "day", "import", "runs", "semo", "week", "year", "history")


def table(heading: str, rows: list[str]) -> None:
    if rows:
        print("\n".join(["", heading, "|---" * (heading.count("|") - 1) + "|", *rows]))


def main(wanted: list[str]) -> None:
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"unknown part {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
    tune_interpreter()
    ratios: list[Ratio] = []
    latency: list[str] = []
    memory: list[str] = []
    disk = ""
    if "engine" in wanted:
        say("the engine")
        ratios += engine.measure()
    if "quantities" in wanted:
        say("accepted quantities")
        ratios += quantities.measure()
    with tempfile.TemporaryDirectory() as name, EmbeddedPostgres(Path(name, "data")) as server:
        if "start" in wanted:
            say("starting the command")
            ratios += start_up.measure()
        if "day" in wanted:
            say("ingest and replay of a day")
            ratios += one_day.measure(url := new_database(server, "days"))
            latency += one_day.read_latency(url)
        if "import" in wanted:
            say("imports")
            ratios += importing.measure(lambda each: new_database(server, each), Path(name))
        if "runs" in wanted:
            say("standing data and runs")
            ratios += runs.measure(lambda name: new_database(server, name))
        if "semo" in wanted:
            say("SEMO's prices")
            ratios += semo_prices.measure(lambda each: new_database(server, each), Path(name))
        if "week" in wanted:
            ratios += exploring.measure(new_database(server, "week"))
        if "history" in wanted:
            day, month, *reports = (new_database(server, each) for each in ("day", "month", "day_xml", "month_xml"))
            memory += long_history.memory(day, month, (reports[0], reports[1]), Path(name))
            ratios.append(long_history.two_workers(month))
            say("growing the month to a year")
            year = new_database(server, "year", like="month")
            long_history.grow_to_a_year(year)
            ratios += long_history.queries(month, year)
        if "year" in wanted:
            say("a year of history")
            long_history.year_from_five_days(year := new_database(server, "whole_year"))
            ratios += long_history.before_the_worker(year)
            disk = long_history.summarise_a_year(year)
            ratios += long_history.against_prices(year)
            ratios += long_history.over_months(year)
            ratio, peak = long_history.what_if_on_a_year(year)
            ratios.append(ratio)
            disk += f"\nThe service peaks at {peak:.0f} MB during a year's what-if."

    gigabytes = psutil.virtual_memory().total / 2**30
    print(f"{os.cpu_count()} cores ({platform.machine()}), {gigabytes:.0f} GiB, Python {platform.python_version()}.")
    table("| Work | Time | Baseline | Its time | Ratio |", [each.row() for each in ratios])
    table("| Read | p50 idle | p99 idle | p50 during ingest | p99 during ingest | Reads during ingest |", latency)
    table("| Peak memory of the process | A day | A month |", memory)
    print(f"\n{disk}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
