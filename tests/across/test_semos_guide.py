"""What SEMO's Data Publication Guide says of its reports and ids, and the date that moved on its evidence."""

import pytest

from flagtag.formats.collection import Collection
from flagtag.market.directory import builtin_directory
from tests.api_client import exact
from tests.builders import D, after, flat
from tests.files_in_memory import sources
from tests.in_process import Service, flagtag
from tests.reports import as_xml

SERVICES = {
    "PRM": "primary",
    "SEC": "secondary",
    "TR1": "tertiary 1",
    "TR2": "tertiary 2",
    "FFR": "fast frequency",
    "NEG": "negative ramping",
    "REP": "replacement",
    "RM1": "margin 1",
    "RM3": "margin 3",
    "RM8": "margin 8",
}
AREAS = {"TOT": "on the whole island", "ROI": "in Ireland", "NI": "in Northern Ireland"}
KINDS = {
    **{f"S_{code}_{area}": (service, where) for code, service in SERVICES.items() for area, where in AREAS.items()},
    "S_INERTIA_TOT": ("inertia",),
    "S_SNSP_TOT": ("non-synchronous",),
    "S_RoCoF": ("rate of change",),
    "S_FREQ": ("move down",),
    "S_STL_NI": ("one tie line",),
    "S_IARAMP": ("between areas",),
    "S_NBMIN_X": ("minimum number",),
    "S_NBMAX_X": ("greatest number",),
    "S_MWR_X": ("plus its reserve",),
    "S_MWMIN_X": ("minimum on",),
    "S_MWMAX_X": ("cap on",),
}
HOURLY = "ResourceName,InstructionTimeStamp,InstructionCode,DispatchInstruction\nA,2024-03-05T10:00:00,MWOF,50"


def test_all_41_kinds_of_constraint_id_are_described():
    assert len(KINDS) == 41
    for name, words in (KINDS | {"IARAMP": ("between areas",)}).items():
        assert all(each in builtin_directory().describe("constraint", name) for each in words), name


@pytest.mark.parametrize(
    ("name", "table", "title"),
    [
        *((name, HOURLY, "(BM-160)") for name in ("PUB_HrlyDispatchInstr", "PUB_D_HourlyDIRpt", "BM-160")),
        ("BM-001", "UnitID,UnitName\nGU_1,One", "(BM-001)"),
        ("PUB_DailyExchangeRate", "TradeDate,FromCurrency,ToCurrency,ExchangeRate\n2024-03-05,P,E,1.17", "BM-084"),
        ("BM-162", "StartTime,EndTime,ResourceName,ScheduledQuantity\n2024-03-05T10:00,2024-03-05T10:30,A,5", "sched"),
    ],
)
def test_a_report_is_known_by_its_code_and_each_of_its_names(name, table, title):
    with Collection(with_dispatch=True) as collection:
        collection.read(sources([as_xml("Row", table).replace('DatasetName="Row"', f'DatasetName="{name}"')]))
        assert [(title in each.report, each.rows) for each in collection.reading.read] == [(True, 1)]


@pytest.mark.parametrize("start", ["2020-06-01T10:00:00Z", "2024-08-01T10:00:00Z"])
def test_six_defaulted_periods_settle_a_half_hour_at_the_day_ahead_price(api, start):
    api.store(*(flat(after(start, n), 900, system={"defaulted": True, "backup_price": "87.65"}) for n in range(6)))
    assert api.get(f"/v1/settlement-prices/{start}")["price"] == D("87.65")


def test_a_half_hour_of_2020_keeps_its_price_until_a_verify_is_published(new_database, tmp_path):
    """With one period defaulted at 40 and five at 100, 0.3.0 settled at 90, and the older rule settles at 40."""
    start, url = "2020-06-01T10:00:00Z", new_database()
    (rulebook := tmp_path / "as-in-0.3.0.toml").write_text(
        "[[backup_per_period]]\nfrom = 2020-01-01\nvalue = true\nmark = 'assumed'\nevidence = 'As released.'"
    )
    with Service(worker=False, database_url=url, rulebook=rulebook) as earlier:
        earlier.api.store(*(flat(after(start, n), 100) for n in range(1, 12)))
        earlier.api.store({"start": start, "system": {"defaulted": True, "backup_price": 40}})
    rulebook.write_text("")
    with Service(database_url=url, rulebook=rulebook) as now:

        def prices():
            return [row["price"] for row in now.api.items("/v1/settlement-prices")]

        verify = exact(flagtag("replay", "2020-06-01", "--format", "json", status=1, database_url=url).stdout)
        assert verify["changed"] == 0
        assert [(each["price_before"], each["price_after"]) for each in verify["half_hours"]] == [(90, 40)]
        assert prices() == [90, 100]
        flagtag("publish", verify["id"], "--reason", "the date moved", database_url=url)
        assert prices() == [40, 100]
