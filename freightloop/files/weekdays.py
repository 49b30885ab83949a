"""Days of the week as timetables give them. Monday is 0."""

import re

from freightloop.model.columns import Cell, Column

# English, German, Dutch and French. Two letters or more of a name will do, if they fit one day.
_NAMES = (
    "monday montag maandag lundi",
    "tuesday dienstag dinsdag",
    "wednesday mittwoch woensdag mercredi",
    "thursday donnerstag donderdag jeudi",
    "friday freitag vrijdag vendredi",
    "saturday samstag zaterdag samedi",
    "sunday sonntag zondag",
)
# Apart, so that `ma` and `di` keep their Dutch and German meanings.
_FRENCH = {"mar": 1, "mardi": 1, "dim": 6, "dimanche": 6}
_GROUPS = {
    "daily": "mon-sun",
    "every day": "mon-sun",
    "täglich": "mon-sun",
    "weekdays": "mon-fri",
    "weekends": "sat-sun",
}


def _short_forms(names: list[str]) -> tuple[str, ...]:
    english, *others = names
    english_short = [english[:length] for length in range(2, 6)]
    others_short = [name[:2] for name in others]
    return *english_short, *others, *others_short


DAYS = Column(
    Cell.TEXT,
    "For a weekly service, the days on which it leaves, such as Mon Wed Fri; depart is then a time of day.",
    "days",
    None,
    aliases=("day", "weekday", "weekdays", "days of week", "day of week", "operating days", "departure days"),
)
# A timetable may instead have a column for each day, with a mark in it.
DAY_COLUMNS = tuple(
    Column(Cell.FLAG, "Whether it leaves on this day.", names[0], None, aliases=_short_forms(names))
    for names in (names.split()[:3] for names in _NAMES)
)


def read_days(text: str) -> frozenset[int]:
    """The days that a text names, from 0 for Monday to 6 for Sunday.

    Args:
        text: Such as `Mon Wed Fri`, `Mo-Fr`, `daily`, or `1.3.5..` with Monday as 1.

    Raises:
        ValueError: With a message for the user.
    """
    plain = re.sub(r" ?(?:[-\u2013]|\bto\b) ?", "-", " ".join(text.casefold().split()))
    for group, meaning in _GROUPS.items():
        plain = plain.replace(group, meaning)
    if re.fullmatch(r"[1-][2-][3-][4-][5-][6-][7-]", plain):  # here a dash is a day off, not a range
        plain = plain.replace("-", " ")
    days: set[int] = set()
    for first, last in re.findall(r"([^\W\d_]+|\d)(?:\.?-([^\W\d_]+|\d))?", re.sub(r"\band\b", " ", plain)):
        begin = _day(first, text)
        end = _day(last or first, text)
        length = (end - begin) % 7 + 1  # a range may run over the weekend
        days.update((begin + step) % 7 for step in range(length))
    if not days:
        raise ValueError(_not_days(text))
    return frozenset(days)


def _day(word: str, text: str) -> int:
    if word in tuple("1234567"):
        return int(word) - 1
    if word in _FRENCH:
        return _FRENCH[word]
    stem = word.removesuffix("s") if len(word) > 3 else word
    word_start = " " + stem
    fitting = [day for day, names in enumerate(_NAMES) if word_start in " " + names]
    if len(word) < 2 or len(fitting) != 1:
        raise ValueError(_not_days(text))
    return fitting[0]


def _not_days(text: str) -> str:
    return f"{text!r} does not name days of the week; write them like Mon Wed Fri, Mon-Fri or daily"
