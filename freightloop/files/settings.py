"""`case.toml`, a sheet of settings, and overrides to validated settings."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from freightloop.files.decoding import decode
from freightloop.files.limits import HEADER_WITHIN, read_bytes, refusal
from freightloop.files.names import key as name_key
from freightloop.files.setting_doubts import doubtful_prices
from freightloop.files.setting_values import respelt
from freightloop.files.sheets import Sheet, cell_at, first_filled
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.settings import Settings, flatten, overlay

S = TypeVar("S", bound=Settings)

_MOST_BYTES = 10_000_000
_SHEET_HEADERS = ("setting", "settings", "key", "parameter", "name")
_LONGEST_QUOTE = 80  # characters of a faulty line that a message shows


def read_toml(path: Path, warnings: list[str] | None = None) -> dict[str, Any]:
    """The content of a TOML file.

    Args:
        path: The file.
        warnings: Takes the warnings. Without it, a file that is not Unicode is refused.

    Raises:
        InputError: The file cannot be read, decoded or parsed.
    """
    text, guessed = decode(read_bytes(path, _MOST_BYTES), path.name, None, "save the file as UTF-8")
    if warnings is not None:
        warnings += guessed
    elif guessed:
        raise refusal("is not UTF-8; save it as UTF-8", path.name)
    text = re.sub(r"\r\n?", "\n", text)
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"\A```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE)  # copied with its code fence
    if warnings is not None:
        warnings += (f"{path.name}: {doubt}" for doubt in doubtful_prices(text))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = ""
        if line:
            faulty_line = text.split("\n")[int(line[1]) - 1]
            shown = f": {faulty_line.strip()[:_LONGEST_QUOTE]}"
        hint = "Text needs straight quotes, numbers a decimal point, and dates look like 2026-03-02T06:00:00"
        raise refusal(f"is not valid TOML: {error}{shown}. {hint}", path.name) from None


def settings_in(sheet: Sheet) -> dict[str, Any]:
    """The settings on a sheet with a dotted name and a value in each row. An empty value is the default."""
    top, left = _sheet_corner(sheet)
    values: dict[str, Any] = {}
    problems = []
    for number, cells in sheet.rows[top:]:
        value = cell_at(cells, left + 1)
        if value is None:
            continue
        name = _dotted_name(cell_at(cells, left))
        if not name:
            problems.append(Problem("a value has no setting", sheet.source, number))
        elif name in values:
            problems.append(Problem(f"{name} is set twice", sheet.source, number))
        elif isinstance(value, str) and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", value):
            problems.append(Problem(f"{name} holds the spreadsheet error {value}", sheet.source, number))
        elif isinstance(value, str) and re.fullmatch(r"\[.*\]|\{.*\}|\".*\"", value, re.DOTALL):
            values[name] = _toml_value(value)
        elif isinstance(value, float) and value.is_integer():
            values[name] = int(value)
        else:
            values[name] = value
    if problems:
        raise InputError(problems)
    return overlay({}, values)


def _dotted_name(cell: Any) -> str:
    """The name of a setting from its cell, in which `Time limit` stands for `time_limit`."""
    parts = str(cell or "").split(".")
    name = ".".join(re.sub(r"[ -]+", "_", part.strip()) for part in parts)
    return name if len(parts) > 2 else name.lower()  # the middle of fuel.MGO.spot is the user's own


def _sheet_corner(sheet: Sheet) -> tuple[int, int]:
    """The row and column at which the settings begin."""
    for position, (_, cells) in enumerate(sheet.rows[:HEADER_WITHIN]):
        for index, (cell, beside) in enumerate(pairwise(cells)):
            if name_key(cell) in _SHEET_HEADERS and name_key(beside) == "value":
                return position + 1, index
    return 0, min((first_filled(cells) for _, cells in sheet.rows), default=0)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The overrides that `--set` was given, by dotted name.

    Args:
        assignments: Texts such as `section.key=value`. A value is read as TOML, or else kept as text.

    Raises:
        InputError: A text has no key or no `=`.
    """
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise refusal(f"{assignment!r} is not of the form section.key=value", "--set")
        overrides[key] = _toml_value(text)
    return overrides


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def build_settings(settings_type: type[S], written: Mapping[str, Any], overrides: Mapping[str, Any], source: str) -> S:
    """Validate settings.

    Args:
        settings_type: The kind's subclass of `Settings`.
        written: What the file holds.
        overrides: Settings that replace the written ones, with dotted or nested keys.
        source: The file's name, for messages.

    Raises:
        InputError: With a problem for each faulty setting, attributed to `source` or to `--set`.
    """
    given, faults = _normalised(settings_type, overlay(written, overrides))
    if not faults:
        return settings_type.model_validate(given)
    overridden = flatten(overrides)
    problems = []
    for fault in faults:
        origin = "--set" if _is_overridden(_path(fault), overridden) else source
        problems.append(Problem(_message(fault, settings_type), origin))
    raise InputError(problems)


def _is_overridden(path: list[str], overridden: Iterable[str]) -> bool:
    """Whether an override names this setting, a section above it or a key within it."""
    if not path:
        return False
    own = _prefix(path)
    others = (f"{name}." for name in overridden)
    return any(other.startswith(own) or own.startswith(other) for other in others)


def _prefix(path: list[str]) -> str:
    """How the names within a section begin, such as `fuel.mgo.`; empty at the top."""
    return "".join(f"{part}." for part in path)


def valid_part(settings_type: type[S], written: Mapping[str, Any], overrides: Mapping[str, Any]) -> S:
    """The settings without their faulty sections, so that the tables can still be checked.

    The arguments are those of `build_settings`.
    """
    given, faults = _normalised(settings_type, overlay(written, overrides))
    faulty = {fault["loc"][0] for fault in faults if fault["loc"]}
    for model, names in ((settings_type, given), (Settings, Settings.model_fields)):
        with suppress(ValidationError):
            usable = {name: given[name] for name in names if name in given and name not in faulty}
            valid = model.model_validate(usable)
            return settings_type.model_construct(**{name: getattr(valid, name) for name in valid.model_fields_set})
    return settings_type.model_construct()


def _normalised(settings_type: type[Settings], given: dict[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The settings with values such as `5%` or `Rebook` respelt, and the faults that remain."""
    try:
        settings_type.model_validate(given)
    except ValidationError as error:
        faults = error.errors()
    else:
        return given, []
    changes = _respellings(flatten(given), faults)
    if not changes:
        return given, faults
    return _normalised(settings_type, overlay(given, changes))


def _respellings(flat: Mapping[str, Any], faults: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """By dotted name, a new value for each faulty setting whose meaning is plain."""
    date_order = flat.get("input.date_order")
    changes = {}
    for fault in faults:
        name = ".".join(_path(fault))
        value = respelt(flat.get(name), fault, date_order)
        if value is not None and value != flat[name]:
            changes[name] = value
    return changes


def _path(fault: Mapping[str, Any]) -> list[str]:
    return [str(part) for part in fault["loc"] if part != "[key]"]


def _message(fault: Mapping[str, Any], settings_type: type[Settings]) -> str:
    path = _path(fault)
    key = ".".join(path)
    text = str(fault["msg"]).removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        return _unknown_setting(path, settings_type)
    if fault["type"] == "missing":
        return f"{key} is required"
    if fault["type"].startswith("datetime"):
        text = "give a date, such as 2026-03-02 or 2026-03-02T06:00:00; for one like 03/04/2026, set input.date_order"
    value = fault["input"]
    if fault["type"].startswith("less_than"):
        upper_limit = max(fault["ctx"].values())
        if upper_limit <= 1 and 1 < _as_number(value) <= 100:
            text += f"; for {value}% write {value / 100:g}"
    if isinstance(value, Mapping):
        return f"{key}: {text}" if key else text
    return f"{key} = {value!r}: {text}"


def _as_number(value: Any) -> float:
    return value if isinstance(value, int | float) else 0


def _unknown_setting(path: list[str], settings_type: type[Settings]) -> str:
    """Suggest a name from the same section or, for one in the wrong section, from any."""
    key = ".".join(path)
    section = path[:-1]
    own_name = path[-1].lower()
    siblings = _keys(settings_type, section)
    elsewhere = [name for name in _all_keys(settings_type) if name.rpartition(".")[2] == own_name]
    close = [_prefix(section) + name for name in get_close_matches(own_name, siblings, n=1)]
    if likely := elsewhere or close:
        return f"unknown setting {key!r}; did you mean {likely[0]!r}?"
    message = unknown("setting", key, ())
    if siblings:
        message += f"; choose from {', '.join(siblings)}"
    return message


def _keys(section: Any, path: list[str]) -> list[str]:
    """The keys that the section at `path` accepts."""
    for part in path:
        known = getattr(section, "model_fields", {})
        inner = [option for option in get_args(section) if option is not Ellipsis]
        item_type = inner[-1] if inner else None  # of a dict with the user's keys, or of a tuple
        section = known[part].annotation if part in known else item_type
        if type(None) in get_args(section):
            section = get_args(section)[0]
    return list(getattr(section, "model_fields", ()))


def _all_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from _all_keys(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name
