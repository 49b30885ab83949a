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
        yield Described(column.name, holds=_holds(column), default=default, meaning=column.doc)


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
    """Every setting by its dotted name. `NAME` stands for a key that users choose.

    Args:
        section: The class of the settings, or of one of their sections.
        prefix: The dotted name of that section, with its last dot.
        defaults: The section's default, where its parent gives one; None to take those of its fields.
    """
    for name, field in section.model_fields.items():
        dotted = prefix + name
        meaning = field.description or ""
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        inner = _section_in(field.annotation)
        container = get_origin(field.annotation)
        if inner is None or container in (tuple, list):
            shown = "required" if field.is_required() and not defaults else _setting_default(default)
            yield Described(dotted, holds=_choices(field.annotation), default=shown, meaning=meaning)
        elif container in (dict, Mapping):
            key_type, _ = get_args(field.annotation)
            yield Described(f"{dotted}.NAME", holds=_choices(key_type), default="", meaning=meaning)
            yield from describe_settings(inner, f"{dotted}.NAME.")
        else:
            inner_defaults = default if isinstance(default, inner) else None
            yield from describe_settings(inner, f"{dotted}.", inner_defaults)


def _section_in(annotation: Any) -> type[BaseModel] | None:
    """The class of settings that a field holds, alone or in a union or a container; None for a plain setting."""
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return option
    return None


def _setting_default(default: Any) -> str:
    return "" if default in (None, "", {}) else toml_text(to_jsonable_python(default, exclude_none=True))


def _choices(annotation: Any) -> str:
    literals = [option for option in (annotation, *get_args(annotation)) if get_origin(option) is Literal]
    return ", ".join(toml_text(value) for literal in literals for value in get_args(literal))
