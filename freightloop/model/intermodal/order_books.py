"""Several possible order books in one case: the `scenario` column, which only the method `commit` reads."""

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

from freightloop.model.errors import InputError, Problem
from freightloop.model.intermodal.cargo import row_flaws
from freightloop.model.intermodal.rows import Order

if TYPE_CHECKING:
    from freightloop.model.intermodal.case import IntermodalCase

COMMIT_IS_NO_PLAN = (
    "a run of the method commit chooses contracts for possible orders, and is no plan for real ones; "
    "give its choice in the column bought or in selection.buy, plan the real orders"
)
_COLUMN = "orders.scenario"


def by_scenario(case: "IntermodalCase") -> dict[str | None, list[Order]]:
    """The rows of each order book. Rows that name none are under None."""
    books = defaultdict(list)
    for row in case.orders:
        books[row.scenario].append(row)
    return dict(books)


def as_one_order_book(case: "IntermodalCase") -> "IntermodalCase":
    """The case with `scenario` unread. Raises `InputError` if orders then share an id."""
    if all(row.scenario is None for row in case.orders):
        return case
    scenarios = len(by_scenario(case))
    orders = tuple(replace(row, scenario=None) for row in case.orders)
    first_scenario: dict[str, str | None] = {}
    repeated = []
    for row in case.orders:
        if first_scenario.setdefault(row.id, row.scenario) != row.scenario:
            repeated.append(row.id)
    repeated += [orders[flaw.index or 0].id for flaw in row_flaws(orders)]
    if repeated:
        message = f"duplicate id {repeated[0]!r}: it is in several scenarios, which only plan --method commit reads"
        raise InputError([Problem(message, "orders")])
    provenance = replace(case.provenance, unread=(*case.provenance.unread, _COLUMN))
    if scenarios > 1:
        warning = (
            f"orders: only --method commit reads the column scenario, so its {scenarios:,} scenarios are planned "
            "together, as one order book"
        )
        provenance = replace(provenance, warnings=(*provenance.warnings, warning))
    return replace(case, orders=orders, provenance=provenance)
