"""Headers of orders, services and roads whose meaning depends on their unit, their cells or the other columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from freightloop.files.cargo_names import is_legs, is_orders
from freightloop.files.headers import GUESS, Header, MatchedColumn, Rank, Vocabulary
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
    """Resolves the headers of one table of orders, services or roads."""

    table: Table
    vocabulary: Vocabulary
    rows: Sequence[Row]
    has_sizes: bool  # whether the case's orders give sizes

    def resolve(self, found: list[MatchedColumn], unknown: dict[int, str]) -> list[MatchedColumn]:
        """What each header means in this file.

        Args:
            found: The known headers, matched by their names alone.
            unknown: The other headers, by column index. A known header that cannot be used is added to it.
        """
        if not (is_orders(self.table) or is_legs(self.table)):
            return found
        rates = (self._rate(index, title) for index, title in unknown.items())
        found = [*found, *filter(None, rates)]
        if is_orders(self.table):
            return self._of_orders(found, unknown)
        for matched in filter(self._is_unsupported_road_capacity, found):
            unknown[matched.index] = matched.header
        usable = [matched for matched in found if not self._is_unsupported_road_capacity(matched)]
        return [self._of_leg(matched, found) for matched in usable]

    def _is_unsupported_road_capacity(self, matched: MatchedColumn) -> bool:
        """A road's capacity counts containers. It has no limit in tonnes or TEU."""
        if matched.column.name != "capacity" or "capacity_t" in self.vocabulary.named:
            return False
        is_in_teu = self.has_sizes and names_teu(matched.header)
        return is_in_teu or matched.unit.casefold() in TONNES_IN

    def imply_columns(self, header: Header) -> None:
        """Note the required columns that this file may leave out."""
        if "cost_per_teu" in header.matched and "cost" not in header.matched:
            header.implied.add("cost")
            header.matched["cost_per_teu"] = replace(header.matched["cost_per_teu"], tentative=False)
        if is_orders(self.table) and "containers" not in header.matched and self._is_row_per_container(header):
            header.implied.add("containers")

    def _as(self, name: str, matched: MatchedColumn) -> MatchedColumn:
        return replace(matched, column=self.vocabulary.named[name])

    def _guess(self, name: str, index: int, title: str, unit: str = "") -> MatchedColumn:
        rank = Rank(GUESS, has_unit=True)
        return MatchedColumn(self.vocabulary.named[name], index, title, rank, unit, tentative=True)

    def _cells(self, index: int) -> list[Any]:
        return first_values(self.rows, index)

    def _rate(self, index: int, title: str) -> MatchedColumn | None:
        """Such as `Rate per TEU` or `Holding cost EUR/box/h`."""
        name, unit = split_rate(title)
        is_rate_per_box = names_boxes(unit) and ("/" in title or "per" in unit)
        matched = self.vocabulary.find(name) if is_rate_per_box else None
        if matched is None or matched.column.name not in _RATES:
            return None
        return self._guess(matched.column.name, index, title, unit)

    def _of_orders(self, found: list[MatchedColumn], unknown: dict[int, str]) -> list[MatchedColumn]:
        for index, title in unknown.items():
            name = self._by_cells(index) if key(title) in VAGUE else None
            if name:
                found.append(self._guess(name, index, title))
        if not self._gives("size", found):
            types = (matched for matched in found if matched.column.name == "container_type")
            with_sizes = (matched for matched in types if _any_fits(feet, self._cells(matched.index)))
            if typed := next(with_sizes, None):
                found = [self._as("size", matched) if matched is typed else matched for matched in found]
        has_sizes = self._gives("size", found)
        return [self._of_order(matched, has_sizes) for matched in found]

    def _gives(self, name: str, found: Sequence[MatchedColumn]) -> bool:
        """Whether a column of this name is there, and has a value."""
        return any(self._cells(matched.index) for matched in found if matched.column.name == name)

    def _by_cells(self, index: int) -> str | None:
        """The column that a vague header such as `Type` stands for, if its cells show it."""
        cells = self._cells(index)
        if cells and all(_CONTAINER_NUMBER.fullmatch(str(cell)) for cell in cells):
            return "container_no"
        if cells and all(_any_fits(checked_type, [cell]) for cell in cells):
            return "container_type"
        return None

    def _of_order(self, matched: MatchedColumn, has_sizes: bool) -> MatchedColumn:
        name = matched.column.name
        if name in PER_CONTAINER and names_boxes(matched.unit):
            return self._as(PER_CONTAINER[name], matched)
        if name == "containers" and has_sizes and names_teu(matched.header):
            # A count of boxes wins over it, and a 45-foot box is 2.25 TEU.
            return replace(matched, column=replace(matched.column, cell=Cell.NUMBER), rank=Rank(GUESS, has_unit=False))
        return matched

    def _of_leg(self, matched: MatchedColumn, found: Sequence[MatchedColumn]) -> MatchedColumn:
        name = matched.column.name
        if name == "cutoff":
            return self._of_cutoff(matched, found)
        if name == "capacity" and matched.unit.casefold() in TONNES_IN:
            return self._as("capacity_t", matched)
        for per_box, per_teu in IN_TEU.items():
            if per_teu in self.vocabulary.named and name in (per_box, per_teu) and names_teu(matched.header):
                return self._of_teu(matched, per_box, found)
        return matched

    def _of_teu(self, matched: MatchedColumn, per_box: str, found: Sequence[MatchedColumn]) -> MatchedColumn:
        """Without sizes one TEU is one container, so such a header may be the table's only price or capacity."""
        per_teu = IN_TEU[per_box]
        per_box_headers = [other.header for other in found if other.column.name == per_box]
        has_per_box = not all(map(names_teu, per_box_headers))
        is_guess = matched.rank.source == GUESS
        is_only_teu = matched.header == per_teu or (matched.column.name == per_teu and is_guess)
        if self.has_sizes or is_only_teu or (has_per_box and key(matched.header) not in ("teu", "teus")):
            return replace(self._as(per_teu, matched), tentative=has_per_box or is_guess)
        if matched.column.name == per_teu:
            return replace(self._as(per_box, matched), tentative=False)
        return matched

    def _of_cutoff(self, matched: MatchedColumn, found: Sequence[MatchedColumn]) -> MatchedColumn:
        """A cut-off is a time, unless it has a duration's unit, or is a bare number beside dates or clock times."""
        depart = next((other for other in found if other.column.name == "depart"), None)
        cells = self._cells(matched.index)
        if depart is None or not cells:
            return matched
        numbers = list(map(number_in, cells))
        is_bare = all(number is not None for number in numbers)
        departures = self._cells(depart.index)
        departs_in_hours = all(number_in(cell) is not None for cell in departures)
        unit_words = words(matched.unit)
        if "date" not in unit_words and not HOURS_IN.keys().isdisjoint(unit_words):
            is_duration = is_bare and not (departs_in_hours and depart.unit == matched.unit)
        elif is_bare:
            is_duration = not departs_in_hours and max(number or 0 for number in numbers) <= _LONGEST_CUTOFF_HOURS
        else:
            is_duration = all(map(_is_duration, cells)) and not any(map(_is_duration, departures))
        return self._as("cutoff_hours", matched) if is_duration else matched

    def _is_row_per_container(self, header: Header) -> bool:
        """Rows with container numbers, or rows of one order with sizes or weights and nothing like a count."""
        numbers = header.matched.get("container_no")
        if numbers and self._cells(numbers.index) and not self._holds_counts(numbers.index):
            return True
        describes_boxes = any(name in header.matched for name in ("container_no", "size", "weight_t"))
        if "id" not in header.matched or not describes_boxes:
            return False
        keys = [header.matched[name] for name in ("id", "scenario") if name in header.matched]
        indices = [matched.index for matched in keys]
        ids = {tuple(cell_at(cells, index) for index in indices) for _, cells in self.rows}
        repeats_an_id = len(ids) < len(self.rows)
        return repeats_an_id and not any(map(self._holds_counts, header.unread))

    def _holds_counts(self, index: int) -> bool:
        cells = self._cells(index)
        return bool(cells) and all(map(_is_count, cells))


def _is_count(cell: Any) -> bool:
    number = number_in(cell)
    if not number:
        return False
    return number % 1 == 0 and number <= _LARGEST_COUNT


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
