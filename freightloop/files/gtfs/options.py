"""Options such as `--capacity rail=80`, read by the rules of the services' own columns."""

from collections.abc import Iterable
from typing import Any

from freightloop.files.cells import CellReader
from freightloop.files.gtfs.importing import COST_PER_KM
from freightloop.files.limits import refusal
from freightloop.files.times import TimeReader
from freightloop.model.columns import columns_of
from freightloop.model.intermodal.rows import Service
from freightloop.model.settings import Settings


def read_mode(text: str, option: str) -> str:
    """The mode that `text` names. Raises InputError in the name of the `option`, such as `--mode`."""
    return str(_read(text, "mode", option))


def by_mode(assignments: Iterable[str], option: str, column: str) -> dict[str, float]:
    """Values such as `rail=80`, by mode. A value without a mode holds for the modes that are not named.

    Args:
        assignments: The texts that the option was given.
        option: Its name, for messages.
        column: The column of services whose limits the values must keep.
    """
    named = {}
    general = {}
    for assignment in assignments:
        mode, _, text = assignment.rpartition("=")
        if mode:
            named[read_mode(mode, option)] = _read(text, column, option)
        else:
            general = dict.fromkeys(COST_PER_KM, _read(text, column, option))
    return general | named


def _read(text: str, name: str, option: str) -> Any:
    column = next(column for column in columns_of(Service) if column.name == name)
    try:
        return CellReader(TimeReader(Settings())).read(text.strip(), column)
    except ValueError as error:
        raise refusal(str(error), option) from None
