"""The docs' examples run, and what they name exists."""

import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from flagtag.formats.own import period_tables, run_tables
from flagtag.market.exact_json import dumps
from flagtag.runtime.settings import Settings
from tests.builders import D, flat
from tests.doc_pages import block, text
from tests.in_process import Service, flagtag, price_results
from tests.processes import ROOT, environment
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)(.*?)\)", page.read_text("utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub("[',?]", "", heading.lower()).replace(" ", "-") for heading in headings]


def abbreviations():
    """Those of the glossary's terms that are in capitals."""
    terms = re.findall(r"^\| (.*?) \|", text("glossary.md"), re.MULTILINE)
    return {each for term in terms for each in re.findall(r"\b[A-Z]{2,4}\b(?!-)", term)}


@pytest.mark.parametrize("page", [each for each in PAGES if each.name != "glossary.md"], ids=lambda page: page.name)
def test_a_page_spells_out_or_links_each_abbreviation_where_it_first_uses_it(page):
    prose = re.sub(r"```.*?```|`[^`]*`|^#[^\n]*", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)
    assert abbreviations() >= {"SEMO", "PMEA", "QPAR", "DMAT", "SNSP"}
    firsts = (re.search(rf".?(?<!-)\b{each}\b.{{0,60}}", prose) for each in sorted(abbreviations()))
    # In brackets after its words, or inside a link, or followed by what it is.
    is_explained = re.compile(r"\(\w+\)|.?\w+[^\[\]]*\]\(|.?\w+, the ")
    assert [first[0] for first in firsts if first and not is_explained.match(first[0])] == []


def test_the_examples_run(tmp_path, capsys):
    (rulebook := tmp_path / "rules.toml").write_text(block("rules.md", "toml"))
    assert price_results("-", "--rulebook", rulebook, stdin=block("api.md", "json"))[0]["price"] == D("63.25")
    assert price_results("-", stdin=block("runs.md", "jsonl"))[0]["price"] == D("63.25")
    [real_forms] = price_results("-", stdin=block("rules.md", "json"))
    assert {each["id"]: each["state"] for each in real_forms["constraints"]} == {
        **dict.fromkeys(("S_NBMIN_CITY", "S_REP_NORTH", "S_FREQ"), "binding"),
        **dict.fromkeys(("S_MWMAX_AREA", "S_STL_NI", "S_IARAMP"), "slack"),
        "S_NBMIN_CALM": "inactive",
    }
    assert "S_FREQ" in str(real_forms["units"][2]["reasons"])
    assert [each["so_flag"] for each in real_forms["units"]] == [1, 0, 0]
    assert real_forms["units"][0]["non_marginal_flag"] == real_forms["units"][2]["system_service_flag"] == 0
    exec(block("development.md", "python"), {})
    assert capsys.readouterr().out.startswith("61.20 ['The system was short by 5 MWh.'")


@pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
def test_the_python_page_runs(service, tmp_path, monkeypatch):
    (tmp_path / "semo").mkdir()
    for name, table in enumerate((ranked_csv(), five_minute_csv(70, 1, 2, 3, 4, 5), half_hour_csv("14.17"))):
        (tmp_path / "semo" / f"{name}.csv").write_text(table)
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```python\n(.*?)```", text("python.md"), re.DOTALL))
    checked = re.sub(
        r"^(\S.*?)  # → (.*)$", r"""assert str(\1).replace("'", '"') == '\2', \1""", examples, flags=re.MULTILINE
    )
    assert checked.count("assert") >= 7
    exec(checked.replace("http://127.0.0.1:8000", service.url), {})


def follow(page, new_database, monkeypatch, folder):
    """Runs a page's `console` blocks beside a service, and gives how many commands there were.

    Their output must match line for line, whatever its spacing. `…` is any text, or alone on a line, any lines.
    """
    (folder / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(folder)
    blocks = "".join(re.findall(r"```console\n(.*?)```", text(page), re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", blocks, re.MULTILINE)
    with Service(database_url=(url := new_database())) as service:
        for command, shown in steps:
            if command.startswith("flagtag "):
                finds_a_difference = command.startswith("flagtag replay") and "--" not in command
                words, _, file = command.partition(" > ")
                printed = flagtag(*shlex.split(words)[1:], status=int(finds_a_difference), database_url=url).stdout
                if file:
                    (folder / file).write_text(printed)
                    printed = ""
            else:
                script = ["bash", "-o", "pipefail", "-c", command.replace("http://127.0.0.1:8000", service.url)]
                printed = subprocess.check_output(script, text=True, env=os.environ | {"no_proxy": "127.0.0.1"})
            pattern = "".join(
                r"(.*\n)*" if line == "…" else re.escape(" ".join(line.split())).replace("…", ".*") + "\n"
                for line in shown.splitlines()
            )
            assert re.fullmatch(pattern, "".join(" ".join(line.split()) + "\n" for line in printed.splitlines())), (
                printed
            )
    return len(steps)


@pytest.mark.parametrize(
    ("page", "commands"), [("../README.md", 1), ("tutorial.md", 8), ("tables.md", 1), ("runbook.md", 17)]
)
def test_a_page_does_what_it_shows(page, commands, new_database, monkeypatch, tmp_path):
    assert follow(page, new_database, monkeypatch, tmp_path) == commands


def test_the_tutorials_own_table_has_the_price_that_it_works_out():
    assert "price 65.00" in flagtag("price", "-", stdin=block("tutorial.md", "csv")).stdout


def test_the_command_for_loading_a_year_loads_every_file(tmp_path):
    (tmp_path / "days").mkdir()
    for day in range(1, 5):
        (tmp_path / "days" / f"2024-03-0{day}.jsonl").write_bytes(dumps(flat(f"2024-03-0{day}T10:00:00Z", day)))
    script = f"PATH={Path(sys.executable).parent}:$PATH\n{block('semo-reports.md', 'sh', '### Years')}"
    subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, env=environment(data_dir=tmp_path / "data"), check=True)
    with Service(worker=False, data_dir=tmp_path / "data") as service:
        assert [row["price"] for row in service.api.items("/v1/prices")] == [1, 2, 3, 4]


def test_each_step_on_the_way_of_a_period_exists():
    way = text("development.md").partition("## The way of a period")[2].partition("## Recipes")[0]
    named = re.findall(r"`((?:\w+\.)+\w+)`", way)
    assert len(named) > 10
    assert all(callable(pkgutil.resolve_name(f"flagtag.{each}")) for each in named)


def test_each_rule_names_a_real_function():
    flags, prices = text("rules.md").split("## Price")
    for package, part in (("flagging", flags), ("pricing", prices), ("accepted_quantities", text("quantities.md"))):
        named = re.findall(r"\| `(\w+)\.(\w+)` \|$", part, re.MULTILINE)
        assert len(named) >= (10 if package == "accepted_quantities" else 11)
        assert all(hasattr(importlib.import_module(f"flagtag.{package}.{module}"), name) for module, name in named)


def test_the_public_names_exist_and_are_the_same_objects_under_the_first_releases_name():
    rows = re.findall(r"^\| (`flagtag\..*?) \| (.*) \|$", text("development.md"), re.MULTILINE)
    assert len(rows) > 10
    for modules, names in rows:
        for module, group in zip(re.findall(r"`(.*?)`", modules), names.split(";"), strict=True):
            new, released = map(importlib.import_module, (module, module.replace("flagtag", "app")))
            assert all(getattr(new, name) is getattr(released, name) for name in re.findall(r"`(\w+)", group))


def test_every_column_of_the_users_tables_is_documented():
    layouts = period_tables.ACCEPTANCES, period_tables.SYSTEM, run_tables.STANDING_UNITS, run_tables.RUNS
    headings = {
        c.heading for each in (*layouts, run_tables.STANDING_CONSTRAINTS) for c in each.columns if c.kind != "period"
    }
    assert {each for each in headings if f"`{each}`" not in text("tables.md")} == set()


def test_every_setting_is_documented():
    assert [name for name in Settings.model_fields if f"FLAGTAG_{name.upper()}" not in text("operations.md")] == []
