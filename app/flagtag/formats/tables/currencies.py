"""Currencies as they are written beside a number."""

import re
import unicodedata

_CODES = "EUR GBP USD AUD CAD CHF CNY CZK DKK HKD HUF INR ISK JPY NOK NZD PLN RON SEK SGD ZAR"
_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD", "¥": "JPY", "₹": "INR", "¤": "an unnamed currency"}
OUR_CURRENCIES = dict.fromkeys(("EUR", "EUROS", "EURO"), "EUR")
OUR_CURRENCIES |= dict.fromkeys(("GBP", "STG", "POUNDSSTERLING", "STERLING", "POUNDS", "POUND"), "GBP")
_WORDS = {code: code for code in _CODES.split()} | OUR_CURRENCIES
CURRENCY_HEADINGS = ("currency", "ccy")

CURRENCY = re.compile(rf"[{''.join(_SIGNS)}]|(?<![A-Za-z])(?ai:{'|'.join(_WORDS)})(?![A-Za-z])")


def currencies_in(text: str) -> list[str]:
    """Return the sorted codes of the currencies that the text names, each once."""
    written = CURRENCY.findall(unicodedata.normalize("NFKC", text))
    return sorted({_SIGNS.get(each) or _WORDS[each.upper()] for each in written})
