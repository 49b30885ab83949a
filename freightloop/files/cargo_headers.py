"""Headers of orders, services and roads whose meaning depends on their unit, their cells or the other columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from freightloop.files.cargo_names import is_legs, is_orders
from freightloop.files.headers import GUESS, Header, Placed, Vocabulary
from freightloop.files.names import key, words
from freightloop.files.numbers import number_in
from freightloop.files.sheets import Row, cell_at, first_values
from freightloop.files.times import HOURS_IN
from freightloop.files.units import TONNES_IN, names_boxes, names_teu, split_rate
from freightloop.model.columns import Cell, Table
from freightloop.model.intermodal.sizes import checked_type, feet

IN_TEU = {"capacity": "capacity_teu", "cost": "cost_per_teu", "co2_kg": "co2_kg_per_teu"}
PER_CONTAINER = {"holding_cost": "container_holding_cost", "late_penalty": "container_late_penalty"}
VAGUE = ("type", "kind", "equipment", "container", "cntr", "box", "iso", "length")  # only their cells can tell

_RATES = ("cost", "co2_kg", "demurrage", "revenue", "reject_cost", *PER_CONTAINER)
_CONTAINER_NUMBER = re.compile(r"[A-Z]{3,4}[ -]?\d[\d -]{3,}")
_WITH_UNIT = re.compile(r"[\d.,]+ ?([a-z]+)")
_LONGEST_CUTOFF_HOURS = 240
_LARGEST_COUNT = 999


@dataclass
class CargoHeaders:
    table: Table
    vocabulary: Vocabulary
    rows: Sequence[Row]
    has_sizes: bool  # whether the case's orders give sizes

    def settle(self, found: list[Placed], strangers: dict[int, str]) -> list[Placed]:
        """What each header means, given what it would mean by its name alone."""
        if not (is_orders(self.table) or is_legs(self.table)):
            return found
        found = [*found, *filter(None, (self._rate(place, title) for place, title in strangers.items()))]
        if is_orders(self.table):
            return self._of_orders(found, strangers)
        for placed in filter(self._is_no_count, found):
            strangers[placed.place] = placed.header
        return [self._of_leg(placed, found) for placed in found if not self._is_no_count(placed)]

    def _is_no_count(self, placed: Placed) -> bool:
        """A road's capacity counts containers. It has no limit in tonnes or TEU."""
        is_of_road = placed.column.name == "capacity" and "capacity_t" not in self.vocabulary.named
        return is_of_road and (placed.unit.casefold() in TONNES_IN or (self.has_sizes and names_teu(placed.header)))

    def imply_columns(self, header: Header) -> None:
        """Note the required columns that this file may leave out."""
        if "cost_per_teu" in header.placed and "cost" not in header.placed:
            header.implied.add("cost")
            header.placed["cost_per_teu"] = replace(header.placed["cost_per_teu"], tentative=False)
        if is_orders(self.table) and "containers" not in header.placed and self._is_row_per_container(header):
            header.implied.add("containers")

    def _as(self, name: str, placed: Placed) -> Placed:
        return replace(placed, column=self.vocabulary.named[name])

    def _guess(self, name: str, place: int, title: str, unit: str = "") -> Placed:
        return Placed(self.vocabulary.named[name], place, title, (GUESS, True), unit, tentative=True)

    def _cells(self, place: int) -> list[Any]:
        return first_values(self.rows, place)

    def _rate(self, place: int, title: str) -> Placed | None:
        """Such as `Rate per TEU` or `Holding cost EUR/box/h`."""
        name, unit = split_rate(title)
        placed = self.vocabulary.find(name) if names_boxes(unit) and ("/" in title or "per" in unit) else None
        return self._guess(placed.column.name, place, title, unit) if placed and placed.column.name in _RATES else None

    def _of_orders(self, found: list[Placed], strangers: dict[int, str]) -> list[Placed]:
        for place, title in strangers.items():
            if key(title) in VAGUE and (name := self._by_cells(place)):
                found.append(self._guess(name, place, title))
        if not self._gives("size", found):
            sized = (p for p in found if p.column.name == "container_type" and _any_fits(feet, self._cells(p.place)))
            if typed := next(sized, None):
                found = [self._as("size", placed) if placed is typed else placed for placed in found]
        has_sizes = self._gives("size", found)
        return [self._of_order(placed, has_sizes) for placed in found]

    def _gives(self, name: str, found: Sequence[Placed]) -> bool:
        return any(placed.column.name == name and self._cells(placed.place) for placed in found)

    def _by_cells(self, place: int) -> str | None:
        cells = self._cells(place)
        if cells and all(_CONTAINER_NUMBER.fullmatch(str(cell)) for cell in cells):
            return "container_no"
        if cells and all(_any_fits(checked_type, [cell]) for cell in cells):
            return "container_type"
        return None

    def _of_order(self, placed: Placed, has_sizes: bool) -> Placed:
        name = placed.column.name
        if name in PER_CONTAINER and names_boxes(placed.unit):
            return self._as(PER_CONTAINER[name], placed)
        if name == "containers" and has_sizes and names_teu(placed.header):
            # A count of boxes wins over it, and a 45-foot box is 2.25 TEU.
            return replace(placed, column=replace(placed.column, cell=Cell.NUMBER), rank=(GUESS, False))
        return placed

    def _of_leg(self, placed: Placed, found: Sequence[Placed]) -> Placed:
        name = placed.column.name
        if name == "cutoff":
            return self._of_cutoff(placed, found)
        if name == "capacity" and placed.unit.casefold() in TONNES_IN:
            return self._as("capacity_t", placed)
        for per_box, per_teu in IN_TEU.items():
            if per_teu in self.vocabulary.named and name in (per_box, per_teu) and names_teu(placed.header):
                return self._of_teu(placed, per_box, found)
        return placed

    def _of_teu(self, placed: Placed, per_box: str, found: Sequence[Placed]) -> Placed:
        """Without sizes one TEU is one container, so such a header may be the table's only price or capacity."""
        per_teu = IN_TEU[per_box]
        has_rival = any(other.column.name == per_box and not names_teu(other.header) for other in found)
        is_only_teu = placed.header == per_teu or (placed.column.name == per_teu and placed.rank[0] == GUESS)
        if self.has_sizes or is_only_teu or (has_rival and key(placed.header) not in ("teu", "teus")):
            return replace(self._as(per_teu, placed), tentative=has_rival or placed.rank[0] == GUESS)
        if placed.column.name == per_teu:
            return replace(self._as(per_box, placed), tentative=False)
        return placed

    def _of_cutoff(self, placed: Placed, found: Sequence[Placed]) -> Placed:
        """A cut-off is a time, unless it has a duration's unit, or is a bare number beside dates or clock times."""
        depart = next((other for other in found if other.column.name == "depart"), None)
        cells = self._cells(placed.place)
        if depart is None or not cells:
            return placed
        numbers = list(map(number_in, cells))
        is_bare = all(number is not None for number in numbers)
        departs_in_hours = all(number_in(cell) is not None for cell in self._cells(depart.place))
        if HOURS_IN.keys() & {*words(placed.unit)} and "date" not in words(placed.unit):
            is_duration = is_bare and not (departs_in_hours and depart.unit == placed.unit)
        elif is_bare:
            is_duration = not departs_in_hours and max(number or 0 for number in numbers) <= _LONGEST_CUTOFF_HOURS
        else:
            is_duration = all(map(_is_duration, cells)) and not any(map(_is_duration, self._cells(depart.place)))
        return self._as("cutoff_hours", placed) if is_duration else placed

    def _is_row_per_container(self, header: Header) -> bool:
        """Rows with container numbers, or rows of one order with sizes or weights and nothing like a count."""
        numbers = header.placed.get("container_no")
        if numbers and self._cells(numbers.place) and not self._holds_counts(numbers.place):
            return True
        if "id" not in header.placed or header.placed.keys().isdisjoint(("container_no", "size", "weight_t")):
            return False
        places = [header.placed[name].place for name in ("id", "scenario") if name in header.placed]
        ids = {tuple(cell_at(cells, place) for place in places) for _, cells in self.rows}
        return len(ids) < len(self.rows) and not any(map(self._holds_counts, header.unread))

    def _holds_counts(self, place: int) -> bool:
        numbers = list(map(number_in, self._cells(place)))
        return bool(numbers) and all(number and number % 1 == 0 and number <= _LARGEST_COUNT for number in numbers)


def _is_duration(cell: Any) -> bool:
    match = _WITH_UNIT.fullmatch(str(cell).casefold())
    return match is not None and match[1] in HOURS_IN


def _any_fits(parse: Callable[[str], object], cells: Sequence[Any]) -> bool:
    for cell in cells:
        try:
            parse(str(cell))
        except ValueError:
            continue
        return True
    return False
