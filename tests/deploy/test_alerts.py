"""The alert rules pass their unit tests, and name only metrics that the service gives."""

import re
import shutil
import subprocess

import yaml

from flagtag.store import following
from tests.doc_pages import block
from tests.processes import ROOT
from tests.servers import installed
from tests.two_units import DAY

RULES, CASES = ROOT / "deploy" / "alerts.yml", ROOT / "tests" / "deploy" / "alerts_test.yml"


def promtool(*arguments):
    done = subprocess.run([installed("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_rule_fires_in_a_unit_test_and_they_pass():
    promtool("test", "rules", CASES)
    alerts = {rule["alert"] for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]}
    assert alerts == set(re.findall(r'alertname="(\w+)"', CASES.read_text()))


def test_the_docs_configuration_loads_the_rules(tmp_path):
    shutil.copy(RULES, tmp_path)
    (tmp_path / "prometheus.yml").write_text(block("monitoring.md", "yaml"))
    assert "1 rule files found" in promtool("check", "config", tmp_path / "prometheus.yml")


def test_the_rules_use_only_metrics_that_exist_and_none_that_was_released_has_gone(own_service):
    with own_service.runtime.database.writing() as connection:
        following.begin(connection, DAY)
    own_service.api.get("/v1/prices")
    given = set(re.findall(r"^flagtag_(\w+)", own_service.api.get("/metrics"), re.MULTILINE))
    assert set(re.findall(r"flagtag_(\w+)", RULES.read_text())) < given
    assert given >= {
        *("database_up", "incomplete_periods", "recent_incomplete_periods", "newest_priced_period_age_seconds"),
        *("replay_days_waiting", "closed_days_with_held_records", "requests_total", "request_seconds_bucket"),
        *("follow_up", "follow_lag_seconds", "follow_mismatches", "follow_stale_rules", "follow_faults"),
    }
