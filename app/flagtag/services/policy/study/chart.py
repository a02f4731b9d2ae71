"""A study's comparison as one picture."""

from collections.abc import Sequence
from typing import Any

from flagtag.scheduling.study.outcomes import NOTICE_GROUPS, Outcome

_HATCHES = ("", "//", "..", "xx")
_LINES = ("-", "--", ":", "-.")


def chart(outcomes: Sequence[Outcome]) -> Any:
    from matplotlib.dates import DateFormatter
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle("Study model output, not market data")
    axes = figure.subplot_mosaic([["starts", "cost", "binding"], ["price"] * 3])
    names = [f"LNAF ×{o.scenario.lnaf_scale}\nshort {o.scenario.shortfall:%}" for o in outcomes]
    below = [0] * len(outcomes)
    for group, hatch in zip(NOTICE_GROUPS, _HATCHES, strict=True):
        counts = [outcome.starts[group] for outcome in outcomes]
        axes["starts"].bar(names, counts, bottom=below, label=group, hatch=hatch, edgecolor="white")
        below = [sum(pair) for pair in zip(below, counts, strict=True)]
    axes["starts"].set(title="Starts by notice time", ylim=(0, max(below) * 1.35 + 1))
    axes["starts"].legend(ncols=2, fontsize="small")
    bars = axes["cost"].bar(names, [outcome.production_cost / 1000 for outcome in outcomes], color="slategrey")
    axes["cost"].bar_label(bars, fmt="{:,.0f}")
    axes["cost"].set(title="Production cost, € thousand", ymargin=0.1)

    constraints: Any = sorted(outcomes[0].binding_periods)
    height = 0.8 / len(outcomes)
    for index, (outcome, name) in enumerate(zip(outcomes, names, strict=True)):
        hours = [outcome.binding_periods[each] / 12 for each in constraints]
        places = [row + index * height for row in range(len(constraints))]
        label, style = name.replace("\n", ", "), index % len(_LINES)
        axes["binding"].barh(places, hours, height, hatch=_HATCHES[style], edgecolor="white", label=label)
        times: Any = [start for start, _ in outcome.prices]
        axes["price"].step(times, [float(p or 0) for _, p in outcome.prices], _LINES[style], where="post", label=label)
    markets = {outcome.scenario.shortfall: outcome.half_hour_prices for outcome in outcomes}
    for index, (shortfall, rows) in enumerate(markets.items()):
        starts: Any = [row[0] for row in rows]
        look: Any = {"where": "post", "color": "black", "linewidth": 0.8, "label": f"Day-ahead, short {shortfall:%}"}
        axes["price"].step(starts, [float(row[1]) for row in rows], _LINES[index % len(_LINES)], **look)
    axes["binding"].set_yticks([row + 0.4 - height / 2 for row in range(len(constraints))], constraints)
    axes["binding"].set(title="Hours binding")
    axes["binding"].legend(fontsize="small")
    axes["price"].set(title="Imbalance and day-ahead prices", ylabel="€/MWh", xlabel="UTC")
    axes["price"].xaxis.set_major_formatter(DateFormatter("%d %b %H:%M"))  # type: ignore[no-untyped-call]
    axes["price"].legend()
    return figure
