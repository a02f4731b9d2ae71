"""What a heading says beside its name: a currency, a unit or a time zone."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from flagtag.formats.tables.currencies import OUR_CURRENCIES

_SYMBOLS = {"€": "eur", "£": "gbp", "%": "percent"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_CURRENCIES = {word.lower(): code for word, code in OUR_CURRENCIES.items()}
_OTHER_MONEY = "usd|dollars?|money|pence|cents?|[km](?:eur|gbp)|(?:eur|gbp)(?:k|000s?)"
_MEASURE = re.compile(
    rf"(?:in)?(?P<money>{'|'.join(_CURRENCIES)}|{_OTHER_MONEY}|[pc](?=(?:per)?[km]wh))?(?:per)?"
    r"(?P<unit>[kmgt]?w[hs]?(?:(?:per)?(?:minute|min|hour|hr|h|s))?|percent|pct|hours?|hrs?|h|minutes?|mins?)?"
)
_UNIT_SUFFIX = re.compile(r"_(mw_per_min|mwh|mws|mw|hours)$")
_SAME_UNIT = {"mwminute": "mwmin", "hour": "hours", "hr": "hours", "hrs": "hours", "h": "hours"}
_SAME_UNIT |= dict.fromkeys(("minute", "min", "mins"), "minutes")
_UNIT_NAMES = {"mwh": "MWh", "mw": "MW", "mws": "MWs", "mwmin": "MW a minute"}
_EXCHANGE_RATE = re.compile(r"euros?(per)?(gbp|pound)|eur(per)?gbp|gbptoeur")
_WEIGHTY = re.compile(
    r"duration.*|minutes|resolution|intervallength|periodlength|uom|unitofmeasure|measure|fx.*|exchangerate|sign"
    r"|multiplier|scale|scalefactor|offset|utcoffset|.+currency|.+ccy|(?:price|quantity|volume)units?|.*ramp.*"
)


@lru_cache(maxsize=4096)
def folded(heading: str) -> str:
    """Return the heading in lower-case letters and digits only, so that its spellings compare equal.

    `Net Imbalance Volume`, `net_imbalance_volume` and `NetImbalanceVolume` fold to one name. Currency and percent signs
    are spelt out, and not dropped.
    """
    text = unicodedata.normalize("NFKC", heading[:200]).casefold()
    spelt = (_SYMBOLS.get(sign, "money" if unicodedata.category(sign) == "Sc" else sign) for sign in text)
    return re.sub(r"[^a-z0-9]", "", "".join(spelt))


def without_brackets(heading: str) -> tuple[str, list[str]]:
    """Return the heading without its brackets, and a list of the items that were in them."""
    said = [part.strip() for inside in _BRACKETS.findall(heading[:200]) for part in re.split("[,;]", inside)]
    return _BRACKETS.sub("", heading[:200]), [part for part in said if part]


@dataclass(frozen=True, slots=True)
class Measure:
    currency: str | None
    unit: str | None

    def __str__(self) -> str:
        return "/".join(filter(None, (self.currency and "€", _UNIT_NAMES.get(self.unit or "", self.unit))))


NO_MEASURE, MW, MWH, MW_A_MINUTE, MINUTES = (Measure(None, unit) for unit in (None, "mw", "mwh", "mwmin", "minutes"))
PRICE, EXCHANGE_RATE = Measure("EUR", "mwh"), Measure(None, "euro to the pound")


def measure_named(text: str) -> Measure | None:
    if _EXCHANGE_RATE.fullmatch(folded(text)):
        return EXCHANGE_RATE
    match = _MEASURE.fullmatch(folded(text))
    if match is None or not (match["money"] or match["unit"]):
        return None
    unit = match["unit"] and re.sub("(?<=w)per|(?<=wh)per", "", match["unit"])
    return Measure(match["money"] and _CURRENCIES.get(match["money"], "other"), _SAME_UNIT.get(unit, unit))


def measure_of(field: str) -> Measure:
    """Return the currency and unit that a field's name implies, such as MWh for `quantity_mwh`. Money is euro."""
    if "price" in field and not field.endswith(("_tag", "_flag")):
        return PRICE
    if field.endswith("_cost"):
        return Measure("EUR", None)
    if _EXCHANGE_RATE.fullmatch(folded(field)):
        return EXCHANGE_RATE
    suffix = _UNIT_SUFFIX.search(f"_{field}")
    return Measure(None, suffix[1].replace("_per_", "") if suffix else None)


def stem(name: str) -> str:
    """Return the name without its unit: `quantity` for `quantity_mwh`."""
    return _UNIT_SUFFIX.sub("", name)


def may_bear_on_numbers(heading: str) -> bool:
    return _WEIGHTY.fullmatch(folded(heading)) is not None
