"""Orders that are given in several rows, such as a row per container.

Rows that share an id are one order. Its rows of one sort (size, weight, reefer, dangerous) are one part of it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

from freightloop.model.case import Flaw
from freightloop.model.intermodal.rows import Order

_COUNTS = ("containers", "containers_min", "containers_max")
_OF_A_ROW = (*_COUNTS, "container_no", "own_columns")
_OF_A_PART = ("size", "weight_t", "reefer", "dangerous")
_RATES_OF_A_PART = ("container_holding_cost", "container_late_penalty", "demurrage", "revenue", "reject_cost")
_DEFAULTS = {field.name: field.default for field in fields(Order)}
_MAY_DIFFER = (*_OF_A_ROW, *_OF_A_PART, *_RATES_OF_A_PART)
# These count once. A row may leave them empty, but may not contradict another.
_OF_THE_ORDER = tuple(name for name in _DEFAULTS if name not in _MAY_DIFFER)


class Contradiction(Flaw):
    """Rows of one order that disagree. Leaving their column unread would only hide that."""


def rows_by_order(rows: Sequence[Order]) -> dict[str, list[Order]]:
    """The rows of each order, by id, in the order listed."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.id].append(row)
    return dict(grouped)


def whole_order(rows: Sequence[Order]) -> Order:
    """One order's rows as one, with all its containers. Its sort and rates per container are the first row's."""
    return rows[0] if len(rows) == 1 else _merged(rows, rows)


def parts_of(rows: Sequence[Order]) -> tuple[Order, ...]:
    """A row for each sort in one order's rows, by the sort's name, so that row order never matters."""
    if len(rows) == 1:
        return (rows[0],)
    by_sort = defaultdict(list)
    for row in rows:
        by_sort[row.sort].append(row)
    return tuple(_merged(by_sort[sort], rows) for sort in sorted(by_sort))


def resized(rows: Sequence[Order], size: int, gone: Mapping[str, int]) -> list[Order]:
    """An order's rows for a new size. Further containers are like the last row's, and missing ones come off the end.

    Args:
        rows: All rows of the order.
        size: Its new number of containers.
        gone: By sort, the containers that have left. Those are kept.
    """
    counts = []
    to_keep = Counter(gone)
    for row in rows:
        counts.append(min(row.containers, to_keep[row.sort]))
        to_keep[row.sort] -= counts[-1]
    for place, row in reversed(list(enumerate(rows))):  # more may have left than the rows had
        counts[place] += to_keep.pop(row.sort, 0)
    for place, row in enumerate(rows):
        rest_of_row = row.containers - counts[place]
        missing = size - sum(counts)
        counts[place] += max(0, min(rest_of_row, missing))
    counts[-1] += size - sum(counts)
    return [
        replace(row, containers=count, containers_min=None, containers_max=None)
        for row, count in zip(rows, counts, strict=True)
        if count
    ]


def row_flaws(rows: Sequence[Order]) -> Iterator[Flaw]:
    """Rows of one order that repeat or contradict each other."""
    if len({row.id for row in rows}) == len(rows):
        return
    boxes: set[tuple[str | None, ...]] = set()
    stated: dict[tuple[str | None, ...], object] = {}
    for index, row in enumerate(rows):
        box = (row.scenario, row.id, row.container_no or row.sort)
        if box in boxes:
            message = f"duplicate id {row.id!r}: rows of one order need different container numbers, sizes or weights"
            yield Flaw(message, "orders", index, "id")
            continue
        boxes.add(box)
        for name in (*_OF_THE_ORDER, *_RATES_OF_A_PART):
            value = getattr(row, name)
            scope = (row.scenario, row.id, name, row.sort if name in _RATES_OF_A_PART else "")
            if value != _DEFAULTS[name] and stated.setdefault(scope, value) != value:
                message = f"differs from an earlier row of order {row.id!r}; its rows must agree"
                yield Contradiction(message, "orders", index, name)


def _merged(rows: Sequence[Order], whole: Sequence[Order]) -> Order:
    """Some rows as one. What holds for the order is taken from all of its rows, `whole`."""
    values = {name: _stated(whole, name) for name in _OF_THE_ORDER}
    values |= {name: _stated(rows, name) for name in _RATES_OF_A_PART}
    values |= {name: _total(rows, name) for name in _COUNTS}
    return replace(rows[0], **values, container_no=None)  # type: ignore[arg-type]


def _stated(rows: Sequence[Order], name: str) -> object:
    """The first value of a column that is not its default, and else the default."""
    values = (getattr(row, name) for row in rows)
    return next((value for value in values if value != _DEFAULTS[name]), _DEFAULTS[name])


def _total(rows: Sequence[Order], name: str) -> int | None:
    """The sum of a column of counts, where an empty cell counts as `containers`. None if all are empty."""
    if all(getattr(row, name) is None for row in rows):
        return None
    total = 0
    for row in rows:
        count = getattr(row, name)
        total += row.containers if count is None else count
    return total
