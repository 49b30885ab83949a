"""Columns, sheets, files and file headers that are not read, and what a plan loses without them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from freightloop.files.names import key, words
from freightloop.files.units import split_unit
from freightloop.model.errors import some

OWN_MARK = "own: "  # begins a header that is never taken for a known column
_MOST_LISTED = 60
_LONGEST_HEADER = 200  # characters that are looked at

CUT_OFF = "the plan may load cargo after the cut-off"
STATUS = "rows that it marks as cancelled or closed are planned like the others"
VALIDITY = "every row holds on every date"
WINDOW = "the plan may break these time windows"
WEIGHT = "the plan may break limits on weight or volume"
CARGO = "the plan may break what it says about size, cooling or danger"
PRICE = "these amounts are in no cost of the plan"
UNIT = "the numbers beside it are not converted"
LIMIT = "the plan may break this limit"
TIME = "the plan does not keep to these times"
# What follows from ignoring a name with one of these words, in English, German, Dutch or French. The first fit counts.
# A word that ends in * also fits as a part of a longer one.
_CONSEQUENCES = {
    CUT_OFF: "cutoff* closing ladeschluss* annahmeschluss*",
    STATUS: "status* cancelled canceled active inactive enabled disabled blocked closed confirmed hold storniert",
    VALIDITY: "valid validity effective expiry expires except gültig* geldig*",
    PRICE: "cost* price* rate rates tariff* tarif fee fees charge charges surcharge* toll tolls penalt* demurrage* "
    "detention revenue* discount budget eur usd gbp chf € $ £ preis* kosten* prijs* prix coût",
    WINDOW: "window* tw ready due deadline* earliest latest opening opens open close closes gate zeitfenster*",
    WEIGHT: "weight* kg kgs tonnes tons tonnage vgm payload mass volume cbm m3 ldm pallets gewicht* poids",
    CARGO: "reefer* plugs temperature temp dangerous hazard* hazmat imo imdg adr dg size length height width "
    "equipment oog containertype isocode isotype gefahrgut*",
    UNIT: "unit units uom currency ccy basis einheit währung valuta devise",
    LIMIT: "max maximum min minimum limit* capacit* cap slots teu teus feu allowed forbidden restrict* must "
    "only via modes priority quota kapazität*",
    TIME: "time times required date dates day days weekday hour hours hrs minutes duration until eta etd arriv* "
    "depart departs departure departures delay* shift dwell datum* zeit uhrzeit ankunft* abfahrt* termin tijd heure",
}
# A `rate id` is no price, and `created date` asks nothing of a plan.
_LABELS = {"id", "ref", "reference", "name", "comment", "comments", "remark", "remarks", "note", "notes"}
_BOOKKEEPING = {"created", "updated", "modified", "exported", "printed"}
_SIGNS = re.compile("[%€$£]")


@dataclass(frozen=True)
class Unread:
    """A column, a sheet, a file or a file's header that plays no part in the case."""

    name: str  # as `unread_columns` lists it, such as `orders.weight`
    short_names: tuple[str, ...] = ()  # by which `input.ignore` may also name it
    warning: str | None = None


class Ignored:
    """The names in `input.ignore`, whatever their case, spacing and punctuation."""

    def __init__(self, names: Iterable[str]) -> None:
        self._spellings = set(map(_spelling, names)) - {""}

    def has(self, *names: str) -> bool:
        """Whether any of the names is listed."""
        return bool(self._spellings) and not self._spellings.isdisjoint(map(_spelling, names))

    def has_column(self, table: str, title: str) -> bool:
        """Whether a column is listed: by its header `title`, with or without its unit and its table's name."""
        without_unit, _ = split_unit(title[:_LONGEST_HEADER])
        return self.has(title, without_unit, f"{table}.{title}", f"{table}.{without_unit}")


def _spelling(name: str) -> str:
    """Signs count, so that `Cost ($)` differs from `Cost (€)`."""
    return key(name) + "".join(_SIGNS.findall(name))


def is_label(name: str) -> bool:
    """Whether a name is that of a reference or a remark, whatever else it says."""
    tokens = words(name)
    return not tokens or tokens[-1] in _LABELS or not _BOOKKEEPING.isdisjoint(tokens)


def consequence(name: str) -> str | None:
    """What a plan loses without a name that looks like a limit, a time, a unit or a price."""
    if is_label(name):
        return None
    tokens = [part for word in words(name) for part in (word, word.rstrip("0123456789"))]
    spelling = key(name)
    whole_words = {*tokens, spelling, *_SIGNS.findall(name)}
    for text, listed in _CONSEQUENCES.items():
        for word in listed.split():
            is_part = word.endswith("*") and word[:-1] in spelling
            if is_part or word in whole_words:
                return text
    return None


def unread_part(name: str, title: str, label: str) -> Unread:
    """The record of an unread sheet, file or file's header, with a warning if its title suggests that it matters.

    Args:
        name: How `unread_columns` lists it.
        title: Its own name, without the file's name or suffix.
        label: How its warning names it.
    """
    lost = consequence(title)
    return Unread(name, (title,), f"{label}: is ignored, so {lost}" if lost else None)


def unread_line(names: Sequence[str]) -> str:
    """One line for the user that lists the names of all that was not read."""
    listed = some([" ".join(name.split()) for name in names], _MOST_LISTED)
    return f"not read: {listed} (to hide this warning, list them in the setting input.ignore)"
