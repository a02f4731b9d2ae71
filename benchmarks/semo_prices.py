"""Invented prices in SEMO's layouts: importing three months, and the data of the year page."""

import random
import subprocess
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import count
from pathlib import Path

from benchmarks.harness import service, start
from benchmarks.measuring import Ratio, side_by_side, timed
from flagtag.market.calendar import period_starts

FIRST_DAY = date(2024, 1, 1)
_BM025 = (
    "StartTime,NetImbalanceVolume,ImbalancePrice,DefaultPriceUsage,DemandControlVolume,PMEA,QPAR,"
    "AdministeredScarcityPrice,MarketBackupPrice,ShortTermReserveQuantity,OperatingReserveRequirement"
)


def _files(folder: Path, days: int) -> list[Path]:
    """BM-025, BM-026 and BM-084. A half hour's six prices are equal, so that it reconciles."""
    tables = [
        [_BM025],
        ["StartTime,NetImbalanceVolume,ImbalanceSettlementPrice"],
        ["TradeDate,FromCurrency,ToCurrency,ExchangeRate"],
    ]
    draw = random.Random(1).uniform
    for day in (FIRST_DAY + timedelta(n) for n in range(days)):
        tables[2].append(f"{day},P,E,{draw(1.1, 1.2):.4f}")
        for index, at in enumerate(period_starts(day)):
            if index % 6 == 0:
                volume, price = f"{draw(-40, 40):.3f}", f"{draw(-20, 300):.2f}"
                tables[1].append(f"{at:%FT%T},{volume},{price}")
            tables[0].append(f"{at:%FT%T},{volume},{price},N,0,{price},10,-1000,90.5,{draw(2000, 5000):.3f},450")
    paths = [folder / f"{days}-{name}.csv" for name in ("bm025", "bm026", "bm084")]
    for path, lines in zip(paths, tables, strict=True):
        path.write_text("\n".join(lines))
    return paths


def _run(url: str, *arguments: object) -> None:
    if start(url, *arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).wait():
        raise RuntimeError(f"flagtag {arguments[0]} failed")


def measure(new_database: Callable[[str], str], folder: Path) -> Iterator[Ratio]:
    files, numbers = _files(folder, 92), count()
    urls = [new_database(f"semo_{n}") for n in range(7)]
    for url in urls:
        _run(url, "migrate")
    whole, without, reconciled = side_by_side(
        lambda: _run(urls[next(numbers)], "import", *files),
        lambda: _run(urls[next(numbers)], "import", *files[:2]),
        lambda: _run("", "reconcile", *files),
        rounds=3,
    )
    yield Ratio("Import of three months of BM-025, BM-026 and BM-084", whole, "without BM-084", without)
    yield Ratio("The same import", whole, "`reconcile` of the files", reconciled)

    _run(urls[-1], "import", *_files(folder, 366))
    with service(urls[-1], "--no-worker") as client:

        def day_page() -> None:
            client.get("/v1/trading-days/2024-06-12")
            for path in ("published/prices", "published/settlement-prices", "reconciliations"):
                client.get(f"/v1/{path}", trading_day="2024-06-12")

        def year_page() -> None:
            client.get("/v1/published/summary", to="2025-01-01", strike_price=290)

        day_page()
        first = timed(year_page)
        year, day = side_by_side(year_page, day_page, rounds=9)
    yield Ratio("The year page's data", year, "a day page's", day)
    yield Ratio("The same, when first asked after the import", first, "a day page's", day)
