"""The currencies that a case's files name. Nothing is converted, so there must be only one."""

import re

from freightloop.files.names import words

_DOLLARS = ("usd", "cad", "aud", "nzd", "sgd", "hkd", "mxn")
_EUROPEAN = ("eur", "gbp", "chf", "sek", "nok", "dkk", "pln", "czk", "huf", "ron", "bgn", "rsd", "uah", "rub")
_CODES = (*_EUROPEAN, "cny", "jpy", "inr", "krw", "brl", "zar", "aed", *_DOLLARS)
CURRENCIES = {"€": "eur", "$": "usd", "£": "gbp", "euro": "eur", "euros": "eur", "kč": "czk", "zł": "pln"}
CURRENCIES |= {code: code for code in _CODES}

_MONEY = re.compile("cost|price|penalty|fee|revenue|budget|demurrage")


def is_money(name: str) -> bool:
    """Whether a column or a setting of this name holds money."""
    return _MONEY.search(name) is not None


def currency_of(label: str, own: str = "") -> str | None:
    """The three-letter code of a currency, in capitals; None if the label names none.

    Args:
        label: A sign, a name or a code.
        own: The case's currency, which may say whose dollar $ is.
    """
    word = label.strip().casefold()
    if word == "$" and own.casefold() in _DOLLARS:
        return own.upper()
    if word in CURRENCIES:
        return CURRENCIES[word].upper()
    return label if re.fullmatch("[A-Z]{3}", label) else None


def currencies_in(text: str) -> list[str]:
    """The words and signs in a text that name a currency."""
    signs = re.findall("[€$£]", text)
    return [word for word in words(text) + signs if word in CURRENCIES]
