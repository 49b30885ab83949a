"""A kind's columns and settings in words, for the Excel template and the reference pages."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from freightloop.files.case_writer import toml_text
from freightloop.files.headers import readable_columns
from freightloop.model.columns import LARGEST_NUMBER, Cell, Column, Table


class Described(NamedTuple):
    """A column or a setting, as a row of a reference table."""

    name: str
    holds: str
    default: str
    meaning: str


def describe_columns(table: Table) -> Iterator[Described]:
    """Every column that a file of this table may have."""
    instead = {other.replaces: other.column.name for other in table.alternatives}
    for column in readable_columns(table):
        default = _default(column)
        if column.required and column.name in instead:
            default += f", or {instead[column.name]}"
        yield Described(column.name, _holds(column), default, column.doc)


def _holds(column: Column) -> str:
    if column.refers:
        return f"an id from {column.refers}"
    if column.choices:
        return ", ".join(column.choices)
    if column.numbers:
        return "number, or numbers joined by /"
    if column.cell not in (Cell.INTEGER, Cell.NUMBER, Cell.HOURS):
        return str(column.cell.value)
    text = str(column.cell.value)
    if column.positive:
        text += " above 0"
    elif column.low > -LARGEST_NUMBER and column.low != 0:
        text += f" from {column.low:,.10g}"
    if column.high < LARGEST_NUMBER:
        text += f" up to {column.high:,.10g}"
    if column.low <= -LARGEST_NUMBER:
        text += ", of either sign"
    return text


def _default(column: Column) -> str:
    if column.required:
        return "required"
    if isinstance(column.default, bool):
        return "yes" if column.default else "no"
    if isinstance(column.default, float):
        return f"{column.default:g}"
    return "" if column.default is None else str(column.default)


def describe_settings(section: type[BaseModel], prefix: str = "", defaults: Any = None) -> Iterator[Described]:
    """Every setting by its dotted name. `NAME` stands for a key that users choose."""
    for name, field in section.model_fields.items():
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        options = [field.annotation, *get_args(field.annotation)]
        inner = next((o for o in options if isinstance(o, type) and issubclass(o, BaseModel)), None)
        if inner is None or get_origin(field.annotation) in (tuple, list):
            shown = "required" if field.is_required() and not defaults else _setting_default(default)
            yield Described(prefix + name, _choices(field.annotation), shown, field.description or "")
        elif get_origin(field.annotation) in (dict, Mapping):
            yield Described(f"{prefix}{name}.NAME", _choices(options[1]), "", field.description or "")
            yield from describe_settings(inner, f"{prefix}{name}.NAME.")
        else:
            yield from describe_settings(inner, f"{prefix}{name}.", default if isinstance(default, inner) else None)


def _setting_default(default: Any) -> str:
    return "" if default in (None, "", {}) else toml_text(to_jsonable_python(default, exclude_none=True))


def _choices(annotation: Any) -> str:
    literals = [option for option in (annotation, *get_args(annotation)) if get_origin(option) is Literal]
    return ", ".join(toml_text(value) for literal in literals for value in get_args(literal))
