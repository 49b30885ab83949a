"""What follows for a row of orders, services or roads from several of its cells: TEU, reefers and defaults."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from freightloop.files.cargo_headers import IN_TEU, PER_CONTAINER
from freightloop.files.headers import Header, Placed
from freightloop.files.numbers import number_in
from freightloop.files.parsed import FAULTY, ParsedTable, Record
from freightloop.files.sheets import Row, cell_at, first_values
from freightloop.files.units import names_teu
from freightloop.model.intermodal.sizes import FEET_PER_TEU, names_a_reefer

_COUNTS = ("containers", "containers_min", "containers_max")
_SORT = {"size": None, "weight_t": None, "reefer": False, "dangerous": False}
# Outside this range, a weight is in another unit or is that of the whole order.
_LIGHTEST_T = 0.1
_HEAVIEST_T = 50
_USUAL_CUTOFF_HOURS = 72


def complete_orders(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    _imply_reefers(header, rows, parsed)
    _imply_one_container(header, parsed)
    for name in _COUNTS:
        for number, values in _records_in_teu(header.placed.get(name), rows, parsed):
            _count_boxes(name, number, values, parsed)
    for name in (*PER_CONTAINER.values(), "demurrage", "revenue", "reject_cost"):
        for _, values in _records_in_teu(header.placed.get(name), rows, parsed):
            values[name] *= _teu(values)
    if (weight := header.placed.get("weight_t")) and weight.header != "weight_t":
        _check_weights(parsed)
    if (due := header.placed.get("due")) and due.tentative:
        parsed.warn(
            f"the column {due.header!r} is read as due, when the order should arrive (a date alone is 00:00); "
            "call it 'due', or 'latest_arrival' if it is a hard limit"
        )


def complete_legs(header: Header, rows: Sequence[Row], has_sizes: bool, parsed: ParsedTable) -> None:
    for per_box, per_teu in IN_TEU.items() if has_sizes else ():
        for number, values in _records_in_teu(header.placed.get(per_box), rows, parsed):
            if per_box == "capacity" and header.placed[per_box].column.tentative:
                parsed.complain("the capacity of a road counts containers, not TEU", number, per_box)
            else:
                values.setdefault(per_teu, float(values.pop(per_box)))
    for _, values in parsed.records:
        if "cost_per_teu" in values:
            values.setdefault("cost", 0.0)
    per_teu_price = header.placed.get("cost_per_teu")
    if per_teu_price and per_teu_price.header != "cost_per_teu" and "cost" in header.placed:
        parsed.warn(
            f"the column {per_teu_price.header!r} is added to {header.placed['cost'].header!r}; "
            "call it 'cost_per_teu', or name one in input.ignore if both are the same price"
        )
    _doubt_cutoffs(header, rows, parsed)
    _doubt_marks(header, parsed)


def box_of(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """What sets a row apart from the other rows of its order."""
    if "container_no" in values:
        return (values["container_no"],)
    return tuple([values.get(name, default) for name, default in _SORT.items()])


def _teu(values: Mapping[str, Any]) -> float:
    size = values.get("size", FAULTY)
    return 1.0 if size is FAULTY else float(size / FEET_PER_TEU)


def _records_in_teu(placed: Placed | None, rows: Sequence[Row], parsed: ParsedTable) -> Iterator[Record]:
    """Those whose value is in TEU or per TEU, by the header, by the cell or by a column of units."""
    if placed is None:
        return
    is_whole_column = names_teu(placed.header)
    places = [placed.place] if placed.basis_place is None else [placed.place, placed.basis_place]
    for (_, cells), record in zip(rows, parsed.records, strict=True):
        is_in_teu = is_whole_column or any("teu" in str(cell_at(cells, place)).lower() for place in places)
        if is_in_teu and record[1].get(placed.column.name, FAULTY) is not FAULTY:
            yield record


def _count_boxes(name: str, number: int, values: dict[str, Any], parsed: ParsedTable) -> None:
    boxes = values[name] / _teu(values)
    if abs(boxes - round(boxes)) <= 1e-9:
        values[name] = round(boxes)
        return
    if values.get("size") is not FAULTY:
        length = _teu(values) * FEET_PER_TEU
        message = f"{values[name]:g} TEU is not a whole number of {length:g}-foot containers"
        parsed.complain(f"{message}; if the column counts containers, call it {name!r}", number, name)
    values[name] = FAULTY


def _imply_reefers(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    for name in header.placed.keys() & {"size", "container_type"}:
        cells = [str(cell_at(own, header.placed[name].place)) for _, own in rows]
        reefers = set(filter(names_a_reefer, set(cells)))
        for cell, (_, values) in zip(cells, parsed.records, strict=True):
            values.pop("container_type", None)
            if cell in reefers:
                values.setdefault("reefer", True)


def _imply_one_container(header: Header, parsed: ParsedTable) -> None:
    if all("containers" in values for _, values in parsed.records):
        return
    rows_of = Counter((values.get("scenario"), values.get("id")) for _, values in parsed.records)
    for _, values in parsed.records:
        is_one_of_several = rows_of[values.get("scenario"), values.get("id")] > 1 and not values.keys().isdisjoint(
            _SORT
        )
        if "containers" not in values and (
            "containers" in header.implied or "container_no" in values or is_one_of_several
        ):
            values["containers"] = 1


def _check_weights(parsed: ParsedTable) -> None:
    for number, tonnes in parsed.values("weight_t"):
        if tonnes > _HEAVIEST_T or 0 < tonnes < _LIGHTEST_T:
            message = f"{tonnes:,.10g} t is not the weight of one container; give it per container, and name its unit"
            parsed.complain(f"{message}, as in Weight (kg)", number, "weight_t")
            return


def _doubt_cutoffs(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Small bare numbers that are far from their departures may be meant as hours before them."""
    if (placed := header.placed.get("cutoff")) is None:
        return
    numbers = map(number_in, first_values(rows, placed.place))
    if not all(number is not None and number <= _USUAL_CUTOFF_HOURS for number in numbers):
        return
    departures = dict(parsed.values("depart"))
    for number, cutoff in parsed.values("cutoff"):
        if (lead := departures.get(number, 0) - cutoff) > cutoff:
            message = f"{cutoff:g} is read as hour {cutoff:g}, which is {lead:g} h before the departure"
            parsed.warn(f"{message}; for {cutoff:g} h before it, call the column 'cutoff_hours'", number, placed.header)
            return


def _doubt_marks(header: Header, parsed: ParsedTable) -> None:
    """Where only some rows have a mark, the others are likely to mean no."""
    placed = header.placed.get("takes_dangerous")
    if placed is None or placed.header == "takes_dangerous":
        return
    marks = [mark for _, mark in parsed.values("takes_dangerous")]
    if marks and all(marks) and len(marks) < len(parsed.records):
        parsed.warn("an empty cell means yes; write no where dangerous goods are not taken", None, placed.header)
