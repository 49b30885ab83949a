"""The picture of a supply chain."""

from collections import defaultdict
from collections.abc import Iterable

from freightloop.report.blocks import Link
from freightloop.report.figures import number


def summed_links(flows: Iterable[tuple[str, str, str, float]]) -> list[Link]:
    """One link per origin, destination and group of goods, as wide as its quantity over all periods.

    Args:
        flows: Each as its origin, destination, group of goods and quantity.
    """
    totals: dict[tuple[str, str, str], float] = defaultdict(float)
    for origin, destination, goods, quantity in flows:
        totals[origin, destination, goods] += quantity
    links = []
    for (origin, destination, goods), quantity in totals.items():
        label = f"{origin} > {destination}: {number(quantity)} {goods}"
        links.append(Link(origin, destination, group=goods, weight=quantity, label=label))
    return links
