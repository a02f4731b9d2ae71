"""Small invented periods, short enough to check by hand."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from flagtag.engine import calculate
from flagtag.market.calendar import iso
from flagtag.market.document import read_document
from flagtag.market.rulebook import builtin_rulebook
from flagtag.sample.days import sample_day
from flagtag.sample.fleet import SMALL

D = Decimal
START = "2019-01-24T12:00:00Z"
TIE_LINE = "S_MWR_ROI (the North-South tie line, flowing from Ireland)"
"""As sentences for people name it."""
# On from 100 MW, 40 MW of reserve up to the knee at 360 MW, and none left at 400 MW.
CURVE = [[100, 40], [360, 40], [400, 0]]
OFFER_COLUMNS = {"unit": ["A"], "quantity_mwh": [8], "price": [100], "so_flag": [1], "non_marginal_flag": [1]}
NINE_UTC = datetime(2024, 7, 6, 9, tzinfo=UTC)
HOSTILE = "<img src=x onerror=alert(1)>"
"""Text that would run a script if a page took it for markup."""


def unit(name, output, **fields):
    return {
        "unit": name,
        "jurisdiction": "IE",
        "output_mw": output,
        "min_stable_mw": 100,
        "availability_mw": 400,
        **fields,
    }


def provider(name, output, curve=CURVE, service="POR", **fields):
    return unit(name, output, reserve_curves={service: curve}, **fields)


def action(name, quantity, price, flag=1, **fields):
    return {"unit": name, "quantity_mwh": quantity, "price": price, "so_flag": flag, "non_marginal_flag": 1, **fields}


def result_of(document, **overrides):
    parsed = read_document({"start": START, **document})
    return calculate(parsed, builtin_rulebook().at(parsed.start, overrides))


def flat(start, price, quantity=5, **parts):
    """A period whose one unflagged offer sets the price."""
    return {"start": start, "acceptances": [action("A", quantity, price)], **parts}


def after(start, periods):
    return iso(datetime.fromisoformat(start) + timedelta(minutes=5 * periods))


def small_day(day, seed=1):
    return list(sample_day(date.fromisoformat(day), SMALL, seed))


def spike(start):
    """The tie line flags the only bid, so the peaker's offer is PMEA in a long market: the price is 900.

    Exporting POR 40 is not below the importer's need, 30 - 0.25 × 0, so 400 + 30 = 450 - 20 binds and flags
    SOUTH. The peaker is the North's largest infeed unless NORTH runs, so NORTH does, at 30 MW.
    Once the tie line is ignored, SOUTH's bid is PMEA and the price is 50.
    """
    north = {"jurisdiction": "NI", "min_stable_mw": 5, "availability_mw": 60}
    return {
        "start": start,
        "schedule": {
            "units": [provider("SOUTH", 200), unit("NORTH", 30, **north), unit("PEAKER", 20, **north)],
            "constraints": [
                {"id": "S_MWR_ROI", "type": "tie_line", "exporting": "IE", "flow_mw": 400, "limit_mw": 450}
            ],
        },
        "acceptances": [
            {"unit": "SOUTH", "quantity_mwh": -12, "price": 50},
            {"unit": "PEAKER", "quantity_mwh": 2, "price": 900},
        ],
    }


def two_offers(start):
    """QPAR 10 keeps 5 at 100 and 5 at 50, giving 75. QPAR 5 gives 100. QPAR 11 gives 72.73."""
    return {"start": start, "acceptances": [action("A", 10, 50), action("B", 5, 100)]}


def outsiders(**schedule):
    """LINK is held by its limit. Short by 10 MWh, so with RESIDUAL flagged PMEA is SMALL's 60, and so is the price."""
    return {
        "schedule": {
            "units": [unit("LINK", 200)],
            "constraints": [{"id": "C", "type": "max_mw", "limit_mw": 200}],
            **schedule,
        },
        "acceptances": [
            {"unit": "RESIDUAL", "quantity_mwh": 5, "price": 300},
            {"unit": "SMALL", "quantity_mwh": 5, "price": 60},
        ],
    }


def half_hour(start, price):
    """Six periods at one price."""
    return [flat(after(start, n), price) for n in range(6)]
