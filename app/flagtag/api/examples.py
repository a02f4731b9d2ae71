"""Invented examples for the OpenAPI document. A test sends each one."""

from datetime import date
from typing import Any

from flagtag.market.calendar import HALF_HOUR, day_bounds, iso, starts

SCHEDULE: dict[str, Any] = {
    "run_at": "2019-01-24T12:55:00Z",
    "units": [
        {
            "unit": "CCGT_A",
            "jurisdiction": "IE",
            "output_mw": 340,
            "min_stable_mw": 150,
            "availability_mw": 400,
            "reserve_curves": {"POR": [[150, 60], [340, 60], [400, 0]]},
        },
        {"unit": "CCGT_B", "jurisdiction": "IE", "output_mw": 250, "min_stable_mw": 150, "availability_mw": 400},
    ],
    "constraints": [{"id": "POR_ALL", "type": "reserve", "service": "POR", "requirement_mw": 60}],
}
ACCEPTANCES = [
    {"unit": "CCGT_A", "quantity_mwh": -5, "price": 41.5},
    {"unit": "CCGT_B", "quantity_mwh": 8, "price": 63.25},
]
SYSTEM = {"backup_price": 70, "short_term_reserve_mw": 900, "operating_reserve_requirement_mw": 450}
DOCUMENT = {
    "start": "2019-01-24T13:05:00Z",
    "invented": True,
    "schedule": SCHEDULE,
    "acceptances": ACCEPTANCES,
    "system": SYSTEM,
}
STANDING_DATA = {
    "standing_from": "2019-01-01",
    "invented": True,
    "units": [{name: value for name, value in unit.items() if name != "output_mw"} for unit in SCHEDULE["units"]],
    "constraints": SCHEDULE["constraints"],
}
RUN = {
    "run_at": "2019-01-24T13:00:00Z",
    "invented": True,
    "intervals": [
        {"start": "2019-01-24T13:10:00Z", "output_mw": {"CCGT_A": 340, "CCGT_B": 250}},
        {"start": "2019-01-24T13:15:00Z", "output_mw": {"CCGT_A": 340, "CCGT_B": 270}},
    ],
}
DISPATCH = {
    "start": "2019-01-24T10:00:00Z",
    "end": "2019-01-24T10:30:00Z",
    "invented": True,
    "units": [
        {
            "unit": "CCGT_A",
            "fpn": [["2019-01-24T10:00:00Z", 200], ["2019-01-24T10:30:00Z", 200]],
            "inc": [[400, 60]],
            "dec": [[400, 41.5]],
            "ramp_up": [[0, 10]],
            "ramp_down": [[0, 10]],
            "instructions": [{"code": "MWOF", "at": "2019-01-24T10:02:00Z", "mw": 150}],
        }
    ],
}
REPLAY = {"trading_day": "2019-01-24", "overrides": {"qpar_mwh": 20}}

_FORECAST = {"demand_mw": 4000, "physical_notifications_mw": 2340, "interconnector_mw": 500, "renewable_mw": 1000}
FORECASTS = {"half_hours": [{"start": iso(s), **_FORECAST} for s in starts(*day_bounds(date(2019, 1, 24)), HALF_HOUR)]}
START_COSTS = {
    "ssii": 0.04,
    "siff_table": "example",
    "lnaf_table": "example",
    "costs": [{"state": "cold", "cost": 12852, "notice_hours": 8}, {"state": "hot", "cost": 8568, "notice_hours": 4}],
}
COSTED_UNITS = {
    "units": [
        {"unit": "PEAKER", "notice_hours": 0.2, "capacity_mw": 50, "start_cost": 1000, "variable_cost": 180},
        {"unit": "CCGT", "notice_hours": 6, "capacity_mw": 400, "start_cost": 20000, "variable_cost": 50},
    ]
}
