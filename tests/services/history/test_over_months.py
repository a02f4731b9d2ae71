"""Flags, actions, spells and impacts over time: every sum equals that of the periods taken one by one."""

import csv
import io
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP
from itertools import pairwise, product
from random import Random
from zoneinfo import ZoneInfo

import pytest

import flagtag
from flagtag.services.history import summarising
from flagtag.services.history.paging import write_cursor
from tests.api_client import upload
from tests.builders import D, action, after, flat, unit
from tests.in_process import Service
from tests.in_process import flagtag as command
from tests.reports import ranked_csv, ranked_xml
from tests.shared_files import shared

BUCKETS = None, "day", "week", "month", "time_of_day"
# Three and a half hours each, over the start of a trading day: a Sunday on which the clocks go forward, a Monday that
# begins a month, a Sunday on which they go back, and a Friday that begins a month in the week after it.
STRETCHES = "2024-03-30T22:30:00Z", "2024-03-31T21:00:00Z", "2024-10-26T21:30:00Z", "2024-10-27T00:00:00Z"
STARTS = sorted({after(first, n) for first in (*STRETCHES, "2024-10-31T22:00:00Z") for n in range(42)})
RANGES = {}, {"from_": "2024-03-30T23:42:00Z", "to": "2024-10-27T01:11:00Z"}
UNITS = "A", "B", "C"


def scheduled(random, start):
    """Each cap is slack, binding or breached."""
    caps = [{"id": f"CAP_{name}", "type": "max_mw", "units": [name, "C"], "limit_mw": 400} for name in "AB"]
    units = [unit(name, random.choice([100, 200, 200, 300]) if name != "C" else 200) for name in UNITS]
    offers = [{"unit": name, "quantity_mwh": D(random.randint(-9000, 9000)) / 1000} for name in UNITS]
    acceptances = [each | {"price": random.randint(1, 300)} for each in offers]
    return {"start": start, "schedule": {"units": units, "constraints": caps}, "acceptances": acceptances}


def given(random, start):
    def one(name, band):
        causes = random.choice([None, None, [], ["CAP_A"], ["CAP_A", "S_ONE"]])
        flags = {"flag": 1} if causes is None else {"flag": 0} | ({"flagged_by": causes} if causes else {})
        return action(name, D(random.randint(-9000, 9000)) / 1000, random.randint(1, 300), band=band, **flags)

    return {"start": start, "acceptances": [one(*each) for each in random.sample([*product(UNITS, (1, 2))], 4)]}


@pytest.fixture(scope="module")
def history(new_database):
    """Schedules, given flags, SEMO's sets whole and partial, gaps, defaults and corrections, all mixed."""
    random, documents, sets = Random(33), [], []
    for start in STARTS:
        kind = random.choice([scheduled] * 5 + [given] * 3 + [None])
        documents += [kind(random, start) | {"system": {"backup_price": 70}}] if kind else []
        if random.random() < 0.3 or not kind:
            sets += [ranked_csv(start=start).splitlines()[: random.choice([3, None])]] * (random.random() < 0.8)
    with Service(worker=False, database_url=new_database()) as service:
        service.api.store(*documents)
        upload(service.api, "\n".join([sets[0][0], *(line for each in sets for line in each[1:])]))
        service.first_as_of = service.api.get("/v1/prices")["as_of"]
        service.first_answers = answers(service.api)
        service.api.store(*(given(random, each["start"]) for each in random.sample(documents, 12)))
        service.api.store({"start": documents[7]["start"], "system": {"defaulted": True, "backup_price": 1}})
        service.periods = {start: one_period(service.api, start) for start in STARTS}
        yield service


def answers(api, **query):
    paths = "flags/summary", "actions/summary", "impacts"
    summaries = [api.items(f"/v1/{path}", bucket="week", **query) for path in paths]
    return [*summaries, api.items("/v1/constraint-spells", **query), api.items("/v1/actions", **query)]


def one_period(api, start):
    """Read a period through the routes that use no day summary."""
    ours, theirs = api.http.get(f"/v1/periods/{start}"), api.get(f"/v1/published/periods/{start}")["actions"]
    result = api.get(f"/v1/periods/{start}") if ours.is_success else {"from_semo": [], "actions": [], "price": None}
    flags = api.items("/v1/flags", from_=start, to=after(start, 1))
    states = {(each["id"], "schedule"): each["state"] for each in result.get("constraints", ())}
    states |= {
        (name, row["source"]): "binding" for row in flags if row["source"] != "schedule" for name in row["flagged_by"]
    }
    own = [] if "acceptances" in result["from_semo"] else result["actions"]
    actions = [each | {"source": "own"} for each in own] + [each | {"source": "semo"} for each in theirs]
    impacts = api.items(f"/v1/periods/{start}/impacts") if ours.is_success else []
    return {"result": result, "flags": flags, "states": states, "actions": actions, "impacts": impacts}


def bucket_of(start, bucket):
    local = datetime.fromisoformat(start).astimezone(ZoneInfo("Europe/Dublin"))
    day = local.date() + timedelta(days=local.hour == 23)
    labels = {"day": day, "week": day - timedelta(day.weekday()), "month": day.replace(day=1)}
    return bucket and str(labels.get(bucket, f"{local.hour:02}:{local.minute // 30 * 30:02}"))


def within(history, span):
    first, end = ("2024-03-30T23:40:00Z", "2024-10-27T01:15:00Z") if span else ("0", "9")
    return {start: period for start, period in history.periods.items() if first <= start < end}


def summed(rows, keys, measures):
    """Give the measures that are not 0, and those of nested counts by name, under each row's keys."""
    found = {}
    for row in rows:
        flat_row = {name: row[name] for name in measures if not isinstance(row[name], dict)}
        flat_row |= {key: n for name in measures if isinstance(row[name], dict) for key, n in row[name].items()}
        assert found.setdefault(tuple(row[key] for key in keys), flat_row) is flat_row
    return nonzero(found)


def nonzero(totals):
    return {key: {name: amount for name, amount in counts.items() if amount} for key, counts in totals.items()}


every_way = pytest.mark.parametrize(("bucket", "span"), list(product(BUCKETS, RANGES)))


def asked(history, path, bucket, span, **query):
    return history.api.items(path, limit=37, **span, **query, **({"bucket": bucket} if bucket else {}))


@every_way
def test_flags_by_unit_and_by_constraint(history, bucket, span):
    units, constraints = defaultdict(Counter), defaultdict(Counter)
    for start, period in within(history, span).items():
        for row in period["flags"]:
            where = row["source"], bucket_of(start, bucket)
            theirs = row["source"] == "semo"
            actions = [a for a in period["actions"] if a["source"] == "semo"] if theirs else period["result"]["actions"]
            counts = units[row["unit"], *where]
            counts.update(["periods", *row["flagged_by"]])
            counts.update(so_flagged=row["so_flag"] == 0, non_marginal_flagged=row["non_marginal_flag"] == 0)
            counts["set_price"] += any(a["unit"] == row["unit"] and in_price(a) for a in actions)
            for name in row["flagged_by"]:
                constraints[name, *where][row["unit"]] += 1
        for (name, source), state in period["states"].items():
            counts = constraints[name, source, bucket_of(start, bucket)]
            counts.update(["periods", *([f"{state}_periods", *["bound_minutes"] * 5] if state != "slack" else [])])
    measures = "periods", "so_flagged", "non_marginal_flagged", "set_price", "flagged_by"
    rows = asked(history, "/v1/flags/summary", bucket, span)
    assert summed(rows, ("unit", "source", "bucket"), measures) == nonzero(units)
    measures = "periods", "binding_periods", "breached_periods", "bound_minutes", "units_flagged"
    rows = asked(history, "/v1/flags/summary", bucket, span, by="constraint")
    assert summed(rows, ("constraint", "source", "bucket"), measures) == nonzero(constraints)
    assert {source for _, source, _ in constraints} == {"schedule", "given", "semo"}


def in_price(action):
    share = action["imbalance_price_tag"]
    return abs(action["quantity_mwh"]) * (action["niv_tag"] * action["par_tag"] if share is None else share)


@every_way
@pytest.mark.parametrize(
    "query", [{}, {"by": "constraint"}, {"constraint": "CAP_A"}, {"by": "constraint", "unit": "C", "source": "own"}]
)
def test_actions_by_unit_and_by_constraint(history, bucket, span, query):
    totals, by_constraint = defaultdict(Counter), query.get("by") == "constraint"
    for start, period in within(history, span).items():
        subjects = defaultdict(list)
        for each in period["actions"]:
            names = each["flagged_by"] if by_constraint else [query.get("constraint")]
            if all(each[name] == query[name] for name in {"unit", "source"} & query.keys()):
                for name in (name for name in names if name is None or name in each["flagged_by"]):
                    subjects[query.get("unit") if by_constraint else each["unit"], name, each["source"]].append(each)
        for subject, actions in subjects.items():
            total = totals[*subject, bucket_of(start, bucket)]
            total.update(periods=1, actions=len(actions), periods_in_price=any(map(in_price, actions)))
            for each in actions:
                volume, is_flagged = abs(each["quantity_mwh"]), each["so_flag"] == 0
                total["offer_mwh" if each["quantity_mwh"] > 0 else "bid_mwh"] += volume
                total["so_flagged_mwh"] += volume * is_flagged
                total["unnamed_flagged_mwh"] += volume * (is_flagged and not each["flagged_by"])
                total["price_setting_mwh"] += in_price(each)
    volumes = (f"{name}_mwh" for name in ("offer", "bid", "so_flagged", "unnamed_flagged", "price_setting"))
    rows = asked(history, "/v1/actions/summary", bucket, span, **query)
    found = summed(
        rows, ("unit", "constraint", "source", "bucket"), ("periods", "actions", "periods_in_price", *volumes)
    )
    assert found == nonzero(totals) != {}


@every_way
def test_impacts(history, bucket, span):
    totals, priced = defaultdict(Counter), Counter()
    for start, period in within(history, span).items():
        priced[bucket_of(start, bucket)] += period["result"]["price"] is not None
        for each in period["impacts"]:
            counts = {"flagged": each["actions_flagged"] > 0, "moved": each["effect"] != 0, "total": each["effect"]}
            totals[each["constraint"], bucket_of(start, bucket)].update(counts)
    rows = {(row["constraint"], row["bucket"]): row for row in asked(history, "/v1/impacts", bucket, span)}
    for key, total in totals.items():
        row, mean = rows[key], (D(total["total"]) / priced[key[1]]).quantize(D("0.01"), ROUND_HALF_UP)
        found = [row[name] for name in ("periods", "periods_flagged", "periods_moved", "mean_effect")]
        assert found == [priced[key[1]], total["flagged"], total["moved"], mean], key
    # A half hour that the range cuts can bring in a constraint that flagged nothing inside it.
    assert not any(rows[key]["periods_flagged"] for key in rows.keys() - totals.keys())
    one = asked(history, "/v1/impacts", bucket, span, constraint="CAP_A")
    assert one == [row for row in rows.values() if row["constraint"] == "CAP_A"] != []


@pytest.mark.parametrize(("span", "limit"), list(product(RANGES, (1, 7, 1000))))
def test_spells(history, span, limit):
    def is_bound(start, subject):
        return start in history.periods and history.periods[start]["states"].get(subject, "slack") != "slack"

    periods, expected = within(history, span), []
    for start, period in periods.items():
        for subject in sorted(each for each in period["states"] if is_bound(start, each)):
            if after(start, -1) in periods and is_bound(after(start, -1), subject):
                continue
            length = next(
                n for n in range(999) if after(start, n) not in periods or not is_bound(after(start, n), subject)
            )
            is_cut = is_bound(after(start, -1), subject) or is_bound(after(start, length), subject)
            expected.append([subject[0], start, after(start, length), length, subject[1], is_cut])
    assert [list(row.values()) for row in history.api.items("/v1/constraint-spells", limit=limit, **span)] == expected
    only = history.api.items("/v1/constraint-spells", constraint="CAP_A", source="given", **span)
    assert [list(row.values()) for row in only] == [each for each in expected if each[::4] == ["CAP_A", "given"]]


@pytest.mark.parametrize("query", [{}, {"unit": "B"}, {"constraint": "S_ONE"}, {"source": "semo"}])
def test_the_list_of_actions(history, query):
    expected = [
        each | {"start": start}
        for start, period in within(history, RANGES[1]).items()
        for each in period["actions"]
        if all(value in (each["flagged_by"] if name == "constraint" else [each[name]]) for name, value in query.items())
    ]
    rows = history.api.items("/v1/actions", limit=29, **RANGES[1], **query)
    assert [{name: row[name] for name in each} for row, each in zip(rows, expected, strict=True)] == expected != []


@pytest.mark.parametrize("of", ["prices", "given_flags", "own_actions", "semo_actions"])
def test_the_stretches_are_the_periods_that_have_the_thing(history, of):
    source, _, kind = of.partition("_")
    rows = history.api.items("/v1/coverage/stretches", of=of, limit=3, **RANGES[1])
    assert [start for start in STARTS if any(row["start"] <= start < row["end"] for row in rows)] == [
        start
        for start, period in within(history, RANGES[1]).items()
        if (any(row["source"] == source for row in period[kind]) if kind else period["result"]["price"] is not None)
    ]
    assert all(one["end"] < other["start"] for one, other in pairwise(rows))


def test_a_trade_between_system_operators_is_no_unnamed_flag(own_service):
    own_service.api.store({"start": "2024-03-05T10:00:00Z", "acceptances": [action("LINK", 7, 1, so_trade=True)]})
    [row] = own_service.api.items("/v1/actions/summary")
    assert [row[f"{name}_flagged_mwh"] for name in ("so", "so_trade", "unnamed")] == [7, 7, 0]
    assert own_service.api.items("/v1/actions/summary", by="constraint") == []


def test_pages_of_one_spell_neither_cut_nor_repeat_one_that_crosses_into_the_next_day(own_service):
    first, causes = "2024-03-04T22:55:00Z", (["LONG", "SHORT"], ["LONG", "AT_23"], ["LONG", "LAST"])
    own_service.api.store(
        *(
            {"start": after(first, n), "acceptances": [action("A", 1, 1, 0, flagged_by=each)]}
            for n, each in enumerate(causes)
        )
    )
    rows = own_service.api.items("/v1/constraint-spells", limit=1)
    assert [(row["constraint"], row["periods"]) for row in rows] == [
        ("LONG", 3),
        ("SHORT", 1),
        ("AT_23", 1),
        ("LAST", 1),
    ]


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_corrected_set_drops_the_constraint_that_it_no_longer_names(own_service, is_dated):
    for hour, table in ((11, ranked_csv()), (12, ranked_csv().replace("S_ONE", "S_NEW"))):
        partial = "\n".join(line for line in table.splitlines() if "CHEAP" not in line)
        upload(own_service.api, ranked_xml(partial, published=f"2024-03-05T{hour}:00:00") if is_dated else table)
    assert [row["constraint"] for row in own_service.api.items("/v1/constraint-spells")] == ["S_NEW"]


def test_an_earlier_time_and_the_workers_summaries_give_the_same_answers(history, monkeypatch):
    now = answers(history.api)
    assert answers(history.api, as_of=history.first_as_of) == history.first_answers
    assert all(one != other for one, other in zip(now, history.first_answers, strict=True))
    history.sql("TRUNCATE day_summaries")
    monkeypatch.setattr(summarising, "QUIET_FOR", timedelta(0))
    worker = summarising.Summariser(history.runtime.database)
    while worker.summarise_a_day():
        pass
    made = history.sql("SELECT kind, trading_day FROM day_summaries ORDER BY 1, 2")
    assert answers(history.api) == now
    assert history.sql("SELECT kind, trading_day FROM day_summaries ORDER BY 1, 2") == made


def test_csv_and_dataframes_have_every_row(history):
    api, query = history.api, {"bucket": "day", "by": "constraint"}
    for path in ("flags/summary", "actions/summary"):
        rows = list(csv.DictReader(io.StringIO(api.get(f"/v1/{path}", format="csv", **query))))
        assert [row["bucket"] for row in rows] == [row["bucket"] for row in api.items(f"/v1/{path}", **query)]
    with flagtag.Client(history.url) as client, pytest.warns(flagtag.ReadingWarning, match="Left out") as warned:
        frames = [client.flag_summary(bucket="week"), client.action_summary(bucket="week")]
        frames += [client.impacts(bucket="week"), client.constraint_spells(), client.actions()]
        assert list(map(len, frames)) == list(map(len, answers(api)))
        assert str(frames[0]["bucket"][0]) == "2024-03-25"
        assert "01:30" in set(client.flag_summary("constraint", bucket="time_of_day")["bucket"])
        assert "bucket" not in client.impacts()
    assert {each.filename for each in warned} == {__file__}


def test_the_repeated_hour_counts_twice_and_a_spell_runs_on_through_it_and_into_the_next_day(own_service):
    api, first = own_service.api, "2023-10-28T21:00:00Z"  # 22:00 in Ireland, an hour before a day of 300 periods.
    flagged = action("A", -2, 10, 0, flagged_by=["C"])
    api.store(*({"start": after(first, n), "acceptances": [flagged]} for n in range(66)))
    hours = {row["bucket"]: row["bid_mwh"] for row in api.items("/v1/actions/summary", bucket="time_of_day")}
    once = ("00:00", "00:30", "02:00", "22:00", "22:30", "23:00", "23:30")
    assert hours == dict.fromkeys(once, 12) | {"01:00": 24, "01:30": 24}
    weeks = api.items("/v1/flags/summary", by="constraint", bucket="day")
    assert [(row["bucket"], row["bound_minutes"]) for row in weeks] == [("2023-10-28", 60), ("2023-10-29", 270)]
    [spell] = api.items("/v1/constraint-spells")
    assert (spell["end"], spell["periods"], spell["cut_by_range"]) == ("2023-10-29T02:30:00Z", 66, False)
    [spell] = api.items("/v1/constraint-spells", trading_day="2023-10-29")
    assert (spell["start"], spell["periods"], spell["cut_by_range"]) == ("2023-10-28T22:00:00Z", 54, True)


def test_what_the_tags_cannot_tell_is_null_and_a_scarcity_price_has_no_volume_in_it(own_service):
    api, start = own_service.api, "2024-03-05T10:00:00Z"
    upload(api, "StartTime,ResourceName,PBOA,QBOA,Rank,SoFlag,NonMarginalFlag\n2024-03-05T10:10:00,BARE,1,1,9,1,1")
    scarce = {"short_term_reserve_mw": 0, "operating_reserve_requirement_mw": 500}
    api.store(flat(start, 60, system=scarce), flat(after(start, 1), 60))
    api.store({"start": after(start, 3), "system": {"defaulted": True, "backup_price": 1}})
    assert api.get(f"/v1/periods/{start}")["price_source"] == "scarcity"
    summary = api.get("/v1/actions/summary")
    names = "unit", "offer_mwh", "price_setting_mwh", "periods_in_price", "periods_without_tags"
    assert [[row[name] for name in names] for row in summary["items"]] == [
        ["A", 10, 5, 1, 0],
        ["BARE", 1, None, None, 1],
    ]
    assert (summary["coverage"]["left_out"], summary["coverage"]["days"]) == (
        {"defaulted": 1, "empty": 284},
        {"2024-03-05": 3},
    )


def test_semos_whole_set_is_listed_once_though_we_price_it_too(own_service):
    upload(api := own_service.api, ranked_csv())
    assert [(row["source"], row["rank"]) for row in api.items("/v1/actions")] == [("semo", 1), ("semo", 2), ("semo", 3)]
    assert api.get("/v1/actions", source="own")["coverage"]["covered"] == 0
    assert "partial" not in " ".join(api.get("/v1/actions")["coverage"]["explanation"])


def test_the_real_unit(own_service):
    command("import", shared("semo/bm027-one-unit-database-dump.csv"), **own_service.settings)
    api = own_service.api
    assert len(api.items("/v1/actions", unit="GU_500822")) == 541
    [row] = api.items("/v1/actions/summary")
    names = "source", "actions", "offer_mwh", "so_flagged_mwh", "unnamed_flagged_mwh", "periods_in_price"
    assert [row[name] for name in names] == ["semo", 541, D("2254.448"), D("833.812"), D("833.812"), 96]
    for path, query in (("actions/summary", {"by": "constraint"}), ("constraint-spells", {})):
        found = api.get(f"/v1/{path}", **query)
        assert (found["items"], "names no constraint" in found["coverage"]["explanation"][-1]) == ([], True)
    assert "may be partial" in api.http.get("/v1/actions?format=csv").headers["Flagtag-Coverage"]


@pytest.mark.parametrize("path", ["flags/summary", "actions/summary", "impacts", "actions", "constraint-spells"])
def test_a_misspelt_name_and_a_made_up_cursor_are_refused_or_harmless(history, path):
    assert "did you mean CAP_A" in history.api.get(f"/v1/{path}", 422, constraint="CAP_AA")["detail"]
    for place, bucket in product((-1, 10**30, [2**31 - 1, 0], [-1, 0]), ("day", "time_of_day")):
        query = {"cursor": write_cursor(history.first_as_of, place)}
        query |= {"bucket": bucket} if "summary" in path or path == "impacts" else {}
        assert history.api.http.get(f"/v1/{path}", params=query).status_code in (200, 422)
