"""Tells whether a column that nothing reads could still move a number."""

import re
from collections.abc import Collection

from flagtag.formats.tables.headings import folded, stem, without_brackets
from flagtag.formats.tables.layout import Layout

# A row's validity. The first pattern is tried on each word of a heading, and the second on the whole of it.
_VALIDITY_WORD = re.compile(
    r"(is|row)?((in)?valid(ity|ated)?|eff(ective)?|expir[a-z]+|until|till|(in|de)?activ(e|ated)|(en|dis)abled?|status"
    r"|deleted?|removed|cancel[a-z]*|super[sc]eded|replaced|withdrawn|revoked|void(ed)?|retire[a-z]*|obsolete|archived"
    r"|(de)?commission(ed|ing)|suspended|terminat[a-z]+|deprecated|lapsed|rejected|approved|(in|ex)cluded?|ignored?"
    r"|skip(ped)?|omit(ted)?|applicable|applies|version|revision|hoodie)(to|from|until|date|time|at|on|by|flag|no|id)?"
)
_VALIDITY_HEADING = re.compile(
    r"(is|row|record|sys|standing|constraint|unit|outage|date|time|day|period|inforce|inuse|inservice)*"
    r"((to|from|since|thru|through|(end|start|finish)(s|es|ed|ing)?|begins?|stops?|exp|(first|last)(?=da[yt])|asof)"
    r"(at|on|of|date|time|day|period|stamp|ts|dt|utc|local)*"
    r"|(current|latest|live|used?|in(use|force|effect|service)|outofservice|apply|keep|state|accepted|confirmed"
    r"|available|outage|final|draft|test|ver|rev|op|changetype)(flag|ind|yn|row|record)?)"
)
# `active_power` and `effective_price` are figures.
_FIGURE_WORD = re.compile(r"[kmg]w[hs]?|power|price|cost|rate|output|capacity|quantity|volume")
_CALENDAR = re.compile(r"seasons?|months?|weekdays?|days?(ofweek)?|hours?|timeofday|date|trad(e|ing)(day|date)")

_RAMP = r".*(ramp|mw(per)?min|loadingrate|^r[ud]r)"
_EARLIER_OUTPUT = r"^(prev|prior|last|init|starting|opening).*(output|mw|gen|level)|(output|mw)(prev|before|init)"
_OTHER_NAMES = {
    "ramp": _RAMP,
    "ramp_up": rf"^(?!.*(down|dn|dec|deload|rdr)){_RAMP}",
    "ramp_down": rf"^(?!.*(up|inc|rur)){_RAMP}",
    **dict.fromkeys(("previous_output", "initial_output", "initial"), _EARLIER_OUTPUT),
    "min_stable": r"^min(imum)?(stab|gen|output|load|level|mw|$)|^(msg|msl|sel|lol|pmin)(mw)?$|lower(op|limit)",
    "availability": r"^avail|^max(imum)?(gen|output|mw)|^(mel|hol|pmax)(mw)?$|(higher|upper)(op|limit)",
    "committed": r"commitment|^(is)?(on|online|onoff|running|sync|synced|synchroni[sz]ed)$",
    "kind": r"^(unit|plant|resource|generator)?(type|kind|technology|tech)(type)?$",
    "inertia": r"kineticenergy|^mws$",
    **{
        name: rf"^(reserve)?{service}(reserve|capability|provision|max|mw)*$"
        for service in ("ffr", "por", "sor", "tor1", "tor2", "rr", "neg", "rm1", "rm3", "rm8")
        for name in (service, f"{service}_curve")
    },
    "priority_dispatch": r"priority|^(is)?pd(flag)?$",
    "so_trade": r"^(is)?soto?so|^soso",
    "so_flag": r"systemoperatorflag|nonenergy|^(is)?flag(ged)?$|^so$",
    "non_marginal_flag": r"marginal(flag)?$|^nm(flag)?$",
    "currency": r"^curr?$",
    "band": r"band(no|num|number|id|index)?$",
    "backup_price": r"backup|^mbp$",
    "gbp_to_eur": r"gbp.*eur|eur.*gbp|^rate$",
    "short_term_reserve": r"^q?str(mw)?$|^(st)?reserve(mw)?$",
    "operating_reserve_requirement": r"^q?orr(mw)?$|reservereq|^requirement|^operatingreserve",
    "demand_control": r"loadshed",
    "defaulted": r"default",
    "units": r"^members?|^unit(list|names|ids)$|^resources$",
    "jurisdiction": r"^(area|region|country)$",
    "weights": r"weight|coefficient",
    "binding": r"^(is)?(binds?|bound)$",
    "when": r"condition|^(only)?(if|when)$",
    "largest_infeed_share": r"infeed|^lsi",
    "run_type": r"^(run|schedule)(type|kind)$",
    "issued_at": r"issue",
    "min_on": r"^min(imum)?(on|up|run)",
    "min_off": r"^min(imum)?(off|down)",
    **{f"{heat}_start_cost": rf"^({heat})?start(up)?cost" for heat in ("cold", "warm", "hot")},
}
"""What people also call a column, as a pattern for a folded heading. The key is our heading without its unit."""
_SHORTEST_TELLING_NAME = 6


def gives_validity(heading: str) -> bool:
    """Return whether the heading says when or whether a row holds, as `valid_to`, `status` and `version` do."""
    text = without_brackets(heading)[0]
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)]
    if any(map(_FIGURE_WORD.fullmatch, words)):
        return False
    return any(map(_VALIDITY_WORD.fullmatch, words)) or _VALIDITY_HEADING.fullmatch(folded(text)) is not None


def limits_rows(heading: str, layout: Layout) -> bool:
    """Return whether the column limits when its rows hold. A season or a date does, where rows have no time."""
    has_times = any(column.required and column.kind in ("period", "time") for column in layout.columns)
    return gives_validity(heading) or (not has_times and _CALENDAR.fullmatch(folded(heading)) is not None)


def headings_meant(heading: str, layout: Layout, fields_given: Collection[str]) -> list[str]:
    """Return the headings of the absent optional columns that this heading may be another name for."""
    whole, name = folded(heading), folded(without_brackets(heading)[0])
    given = {stem(column.heading) for column in layout.columns if column.field in fields_given}
    meant: dict[str, str] = {}
    for column in layout.columns:
        if column.required or column.kind == "period" or (key := stem(column.heading)) in given:
            continue
        ours, pattern = folded(key), _OTHER_NAMES.get(key, "(?!)")
        shares_a_name = min(len(ours), len(name)) >= _SHORTEST_TELLING_NAME and (ours in name or ours.startswith(name))
        if name == ours or shares_a_name or re.search(pattern, name) or re.search(pattern, whole):
            meant.setdefault(key, column.heading)
    return list(meant.values())
