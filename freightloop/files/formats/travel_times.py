"""Observed journeys in, and the `distributions` table of a case out."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from freightloop.files.observations import read_header, read_observations
from freightloop.files.tables import read_table
from freightloop.files.writing import write_csv
from freightloop.model.columns import Table
from freightloop.model.errors import InputError, Problem
from freightloop.model.intermodal.observed import Observation
from freightloop.model.intermodal.rows import MODES
from freightloop.model.intermodal.uncertainty import Distribution
from freightloop.model.settings import Settings

_OBSERVATIONS = Table(Observation, "Observed journeys.", name="observations")
_DISTRIBUTIONS = Table(Distribution, "Fitted travel times.", name="distributions")
_TELLING = re.compile("arriv|delay|hours|travel|transit|duration|actual|reali[sz]ed|observed|^ata$", re.IGNORECASE)


def has_journeys(path: Path, settings: Settings) -> bool:
    return any(map(_TELLING.search, read_header(path, settings)))


def read_journeys(path: Path, settings: Settings, warn: Callable[[str], None]) -> tuple[Observation, ...]:
    return read_observations(path, _OBSERVATIONS, settings, warn)


def mode_in_name(path: Path) -> str | None:
    """The one mode that a file's name mentions, as in `barge-arrivals.csv`."""
    said = {word.removesuffix("s") for word in re.findall("[a-z]+", path.stem.casefold())}
    words = {mode: {mode, *others} for mode, others in MODES.items()}
    words["sea"].add("feeder")
    found = [mode for mode, own in words.items() if own & said]
    return found[0] if len(found) == 1 else None


def write_distributions(path: Path, rows: Sequence[Distribution]) -> None:
    """Rows that the file already has for other legs and modes stay, so that several fits can add up."""
    if path.suffix.lower() != ".csv":
        raise InputError([Problem("distributions are a table; give a name that ends in .csv", str(path))])
    merged = {row.target: row for row in (*_existing(path), *rows)}
    header = [
        c.name for c in _DISTRIBUTIONS.columns if any(getattr(row, c.name) is not None for row in merged.values())
    ]
    write_csv(path, header, [[getattr(row, name) for name in header] for row in merged.values()])


def _existing(path: Path) -> tuple[Distribution, ...]:
    if not path.is_file() or not path.stat().st_size:
        return ()
    try:
        return read_table(path, _DISTRIBUTIONS, Settings())
    except InputError as error:
        message = f"exists and is not a sound table of distributions ({error.problems[0].message}); choose another name"
        raise InputError([Problem(message, str(path))]) from None
