"""OR-Library capacitated facility location files, in which a customer's demand may be split."""

import re
from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.files.formats.peeking import first_text
from freightloop.model.errors import InputError, Problem

# The numbers of sites and customers, and then the first site's capacity and fixed cost.
_OPENING = re.compile(
    r"\s*([1-9]\d{0,5})[ \t]+([1-9]\d{0,5})[ \t]*\r?\n\s*(?:[\d.]+|capacity)[ \t]+[\d.]+[ \t]*\r?\n", re.ASCII
)
_PRODUCT = "goods"


def read_facility_location(path: Path) -> RawCase | None:
    """The file as a design case with one product, or None if it does not begin like this format."""
    if not (opening := _OPENING.match(first_text(path))):
        return None
    site_count = int(opening[1])
    customer_count = int(opening[2])
    numbers = iter(_numbers(path, 2 + 2 * site_count + customer_count * (1 + site_count))[2:])
    sites = [str(number) for number in range(1, site_count + 1)]
    tables: dict[str, list[dict[str, object]]] = {
        "sites": [
            {"id": i, "stage": "site", "max_capacity": next(numbers), "fixed_cost": next(numbers)} for i in sites
        ],
        "conversions": [{"site": site, "output": _PRODUCT} for site in sites],
        "demand": [],
        "links": [],
    }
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
    for line, text in enumerate(path.read_bytes().decode("utf-8-sig", "replace").splitlines(), start=1):
        for word in text.split():
            try:
                numbers.append(float(word))
            except ValueError:
                hint = "; put the capacity that you want in its place" if word == "capacity" else ""
                raise InputError([Problem(f"{word!r} is not a number{hint}", path.name, line)]) from None
    if len(numbers) != expected:
        message = f"starts as a facility location file of {expected:,} numbers, but holds {len(numbers):,}"
        raise InputError([Problem(message, path.name)])
    return numbers
