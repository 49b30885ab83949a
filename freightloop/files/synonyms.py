"""The usual other names of columns, in any kind of case. A column's own `aliases` come first."""

from collections.abc import Iterator

from freightloop.model.columns import Cell, Column, Table

_SYNONYMS = {
    "origin": ("from", "orig", "origin terminal", "from terminal", "origin id", "origin code", "pol"),
    "destination": (
        *("to", "dest", "destination terminal", "to terminal", "destination id", "destination code", "pod"),
    ),
    "depart": ("departure", "departs", "dep", "etd", "departure time", "departure date", "depart time", "depart date"),
    "depart_latest": ("latest departure", "departure latest"),
    "arrive": ("arrival", "arrives", "arr", "eta", "arrival time", "arrive time", "arrive date", "arrival date"),
    "hours": ("duration", "transit time", "transit hours", "travel time", "travel hours"),
    "release": ("release time", "release date", "ready time", "ready date", "available from"),
    "due": ("due date", "due time", "due by", "deadline"),
    "containers": ("teus", "number of containers", "no of containers", "container count", "boxes"),
    "capacity": ("free slots", "free capacity"),
    "cost": ("cost per container", "cost per teu", "price per container", "price per teu"),
    "co2_kg": ("co2", "co2e", "co2e kg"),
    "mode": ("transport mode", "modality"),
    "km": ("kms", "kilometres", "kilometers"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng"),
    "vehicle": ("vehicle id",),
}
# Words in a header that suggest a column, but not surely enough to read it so.
HINTS = {
    "due": ("delivery", "deliver", "deadline", "latest", "arrival", "arrive", "eta"),
    "capacity": ("cap", "slots", "containers", "spaces"),
    "splittable": ("split", "divisible", "partial"),
    "co2_kg": ("co2", "co2e", "emission", "emissions", "carbon"),
    "vehicle": ("train", "vessel", "ship", "barge"),
    "modes": ("mode", "modality"),
    "free_until": ("lfd",),
    "cutoff": ("cutoff",),
    "days": ("frequency", "runs", "weekly", "verkehrstage"),
}
_WORDS = {"prob": "probability", "min": "minimum", "max": "maximum", "co2": "co2e", "hours": "time"}
_ID_WORDS = ("", "id", "no", "nr", "number", "code", "ref", "reference")


def synonyms(column: Column, table: Table) -> Iterator[str]:
    """Other headers for a column: the listed ones, and those that follow from its name and its table's."""
    yield from _SYNONYMS.get(column.name, ())
    parts = column.name.split("_")
    if len(parts) > 1 and not column.tentative:
        yield " ".join(_WORDS.get(part, part) for part in parts)
        yield " ".join(reversed(parts))
    if column.name == "id" and column.cell is Cell.TEXT:
        things = [table.name.removesuffix("s")]
        if table.weekly:
            things.append("train")
        for thing in things:
            yield from (f"{thing} {word}" for word in _ID_WORDS if thing)
    if column.name == "name":
        yield f"{table.name.removesuffix('s')} name"
