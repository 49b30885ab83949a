"""OR-Library capacitated facility location files, in which a customer's demand may be split."""

import re
from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.files.formats.peeking import first_text
from freightloop.files.limits import refusal

# The numbers of sites and customers, and then the first site's capacity and fixed cost.
_OPENING = re.compile(
    r"\s*([1-9]\d{0,5})[ \t]+([1-9]\d{0,5})[ \t]*\r?\n\s*(?:[\d.]+|capacity)[ \t]+[\d.]+[ \t]*\r?\n", re.ASCII
)
_PRODUCT = "goods"

_Rows = list[dict[str, object]]


def read_facility_location(path: Path) -> RawCase | None:
    """The file as a design case with one product, or None if it does not begin like this format."""
    opening = _OPENING.match(first_text(path))
    if not opening:
        return None
    site_count = int(opening[1])
    customer_count = int(opening[2])
    of_sites = 2 * site_count  # a capacity and a fixed cost
    of_customers = customer_count * (1 + site_count)  # a demand, and its cost from each site
    after_counts = _numbers(path, expected=2 + of_sites + of_customers)[2:]
    numbers = iter(after_counts)
    sites = [str(number) for number in range(1, site_count + 1)]
    tables: dict[str, _Rows] = {"sites": [], "conversions": [], "demand": [], "links": []}
    for site in sites:
        capacity = next(numbers)
        fixed_cost = next(numbers)
        tables["sites"].append({"id": site, "stage": "site", "max_capacity": capacity, "fixed_cost": fixed_cost})
        tables["conversions"].append({"site": site, "output": _PRODUCT})
    for customer in (f"c{number}" for number in range(1, customer_count + 1)):
        quantity = next(numbers)
        tables["sites"].append({"id": customer, "stage": "customer"})
        tables["demand"].append({"site": customer, "product": _PRODUCT, "quantity": quantity})
        for site in sites:
            unit_cost = next(numbers) / (quantity or 1)  # the file prices the whole demand
            tables["links"].append({"origin": site, "destination": customer, "product": _PRODUCT, "cost": unit_cost})
    return RawCase({}, tables)


def _numbers(path: Path, expected: int) -> list[float]:
    numbers = []
    content = path.read_bytes().decode("utf-8-sig", "replace")
    for line, text in enumerate(content.splitlines(), start=1):
        for word in text.split():
            try:
                numbers.append(float(word))
            except ValueError:
                hint = "; put the capacity that you want in its place" if word == "capacity" else ""
                raise refusal(f"{word!r} is not a number{hint}", path.name, line) from None
    if len(numbers) != expected:
        message = f"starts as a facility location file of {expected:,} numbers, but holds {len(numbers):,}"
        raise refusal(message, path.name)
    return numbers
