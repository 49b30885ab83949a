"""What follows for a row of orders, services or roads from several of its cells: TEU, reefers and defaults."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from freightloop.files.cargo_headers import IN_TEU, PER_CONTAINER
from freightloop.files.headers import Header, MatchedColumn
from freightloop.files.numbers import number_in
from freightloop.files.parsed import FAULTY, ParsedTable, Record
from freightloop.files.sheets import Row, cell_at, first_values
from freightloop.files.units import names_teu
from freightloop.model.intermodal.sizes import FEET_PER_TEU, names_a_reefer

_COUNTS = ("containers", "containers_min", "containers_max")
_BOX_ATTRIBUTES = {"size": None, "weight_t": None, "reefer": False, "dangerous": False}  # with their defaults
# Outside this range, a weight is in another unit or is that of the whole order.
_LIGHTEST_T = 0.1
_HEAVIEST_T = 50
_USUAL_CUTOFF_HOURS = 72
_ROUNDING_ERROR = 1e-9


def complete_orders(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Fill in what the cells imply, and convert counts and rates from TEU to containers.

    Args:
        header: The matched columns.
        rows: The raw cells, a row for each record.
        parsed: The table, whose records are changed in place.
    """
    _imply_reefers(header, rows, parsed)
    _imply_one_container(header, parsed)
    for name in _COUNTS:
        for number, values in _records_in_teu(header.matched.get(name), rows, parsed):
            _count_boxes(name, number, values, parsed)
    for name in (*PER_CONTAINER.values(), "demurrage", "revenue", "reject_cost"):
        for _, values in _records_in_teu(header.matched.get(name), rows, parsed):
            values[name] *= _teu(values)
    weight = header.matched.get("weight_t")
    if weight and weight.header != "weight_t":
        _check_weights(parsed)
    due = header.matched.get("due")
    if due and due.tentative:
        parsed.warn(
            f"the column {due.header!r} is read as due, when the order should arrive (a date alone is 00:00); "
            "call it 'due', or 'latest_arrival' if it is a hard limit"
        )


def complete_legs(header: Header, rows: Sequence[Row], has_sizes: bool, parsed: ParsedTable) -> None:
    """Move amounts in TEU to the per-TEU columns, and warn of cut-offs and flags that may be misread.

    Args:
        header: The matched columns.
        rows: The raw cells, a row for each record.
        has_sizes: Whether the case's orders give sizes. Without them, a TEU is one container.
        parsed: The table, whose records are changed in place.
    """
    if has_sizes:
        _move_to_teu_columns(header, rows, parsed)
    for _, values in parsed.records:
        if "cost_per_teu" in values:
            values.setdefault("cost", 0.0)
    per_teu_price = header.matched.get("cost_per_teu")
    if per_teu_price and per_teu_price.header != "cost_per_teu" and "cost" in header.matched:
        parsed.warn(
            f"the column {per_teu_price.header!r} is added to {header.matched['cost'].header!r}; "
            "call it 'cost_per_teu', or name one in input.ignore if both are the same price"
        )
    _warn_of_bare_cutoffs(header, rows, parsed)
    _warn_of_empty_flags(header, parsed)


def _move_to_teu_columns(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    for per_box, per_teu in IN_TEU.items():
        for number, values in _records_in_teu(header.matched.get(per_box), rows, parsed):
            if per_box == "capacity" and header.matched[per_box].column.tentative:
                parsed.complain("the capacity of a road counts containers, not TEU", number, per_box)
            else:
                values.setdefault(per_teu, float(values.pop(per_box)))


def box_of(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """What sets a row apart from the other rows of its order."""
    if "container_no" in values:
        return (values["container_no"],)
    return tuple([values.get(name, default) for name, default in _BOX_ATTRIBUTES.items()])


def _teu(values: Mapping[str, Any]) -> float:
    size = values.get("size", FAULTY)
    return 1.0 if size is FAULTY else float(size / FEET_PER_TEU)


def _records_in_teu(matched: MatchedColumn | None, rows: Sequence[Row], parsed: ParsedTable) -> Iterator[Record]:
    """The records whose value is in TEU or per TEU, by the header, by the cell or by a column of units."""
    if matched is None:
        return
    is_whole_column = names_teu(matched.header)
    indices = [matched.index] if matched.basis_index is None else [matched.index, matched.basis_index]
    for (_, cells), (number, values) in zip(rows, parsed.records, strict=True):
        if not is_whole_column:
            texts = (str(cell_at(cells, index)) for index in indices)
            if "teu" not in " ".join(texts).lower():
                continue
        if values.get(matched.column.name, FAULTY) is not FAULTY:
            yield number, values


def _count_boxes(name: str, number: int, values: dict[str, Any], parsed: ParsedTable) -> None:
    boxes = values[name] / _teu(values)
    if abs(boxes - round(boxes)) <= _ROUNDING_ERROR:
        values[name] = round(boxes)
        return
    if values.get("size") is not FAULTY:
        length = _teu(values) * FEET_PER_TEU
        message = f"{values[name]:g} TEU is not a whole number of {length:g}-foot containers"
        parsed.complain(f"{message}; if the column counts containers, call it {name!r}", number, name)
    values[name] = FAULTY


def _imply_reefers(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    for name in header.matched.keys() & {"size", "container_type"}:
        index = header.matched[name].index
        cells = [str(cell_at(row, index)) for _, row in rows]
        reefers = set(filter(names_a_reefer, set(cells)))
        for cell, (_, values) in zip(cells, parsed.records, strict=True):
            values.pop("container_type", None)
            if cell in reefers:
                values.setdefault("reefer", True)


def _imply_one_container(header: Header, parsed: ParsedTable) -> None:
    if all("containers" in values for _, values in parsed.records):
        return
    orders = ((values.get("scenario"), values.get("id")) for _, values in parsed.records)
    rows_of = Counter(orders)
    for _, values in parsed.records:
        if "containers" in values:
            continue
        has_several_rows = rows_of[values.get("scenario"), values.get("id")] > 1
        is_one_of_several = has_several_rows and not values.keys().isdisjoint(_BOX_ATTRIBUTES)
        if "containers" in header.implied or "container_no" in values or is_one_of_several:
            values["containers"] = 1


def _check_weights(parsed: ParsedTable) -> None:
    for number, tonnes in parsed.values("weight_t"):
        if tonnes > _HEAVIEST_T or 0 < tonnes < _LIGHTEST_T:
            message = f"{tonnes:,.10g} t is not the weight of one container; give it per container, and name its unit"
            parsed.complain(f"{message}, as in Weight (kg)", number, "weight_t")
            return


def _warn_of_bare_cutoffs(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Small bare numbers that are far from their departures may be meant as hours before them."""
    matched = header.matched.get("cutoff")
    if matched is None:
        return
    numbers = map(number_in, first_values(rows, matched.index))
    if not all(number is not None and number <= _USUAL_CUTOFF_HOURS for number in numbers):
        return
    departures = dict(parsed.values("depart"))
    for number, cutoff in parsed.values("cutoff"):
        lead = departures.get(number, 0) - cutoff
        if lead > cutoff:
            message = f"{cutoff:g} is read as hour {cutoff:g}, which is {lead:g} h before the departure"
            remedy = f"for {cutoff:g} h before it, call the column 'cutoff_hours'"
            parsed.warn(f"{message}; {remedy}", number, matched.header)
            return


def _warn_of_empty_flags(header: Header, parsed: ParsedTable) -> None:
    """Where only some rows have a mark, the others are likely to mean no."""
    matched = header.matched.get("takes_dangerous")
    if matched is None or matched.header == "takes_dangerous":
        return
    marks = [mark for _, mark in parsed.values("takes_dangerous")]
    if marks and all(marks) and len(marks) < len(parsed.records):
        parsed.warn("an empty cell means yes; write no where dangerous goods are not taken", None, matched.header)
