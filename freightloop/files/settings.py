"""`case.toml` and overrides to validated settings."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.settings import Settings, flatten, overlay

S = TypeVar("S", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError([Problem(f"cannot be read: {error.strerror}", str(path))]) from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError([Problem(f"is not valid TOML: {error}", path.name)]) from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`section.key=value` texts as a dict. A value is read as TOML, or else kept as text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError([Problem(f"{assignment!r} is not of the form section.key=value", "--set")])
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
    return overrides


def build_settings(settings_type: type[S], written: Mapping[str, Any], overrides: Mapping[str, Any], source: str) -> S:
    """Settings from what `source` holds and what overrides it."""
    try:
        return settings_type.model_validate(overlay(written, overrides))
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            path = [str(part) for part in fault["loc"] if part != "[key]"]
            key = ".".join(path)
            if fault["type"] == "extra_forbidden":
                prefix = "".join(f"{part}." for part in path[:-1])
                message = unknown("setting", key, (prefix + name for name in _keys(settings_type, path[:-1])))
            else:
                message = f"{key} = {fault['input']!r}: {fault['msg'].removeprefix('Value error, ')}"
            overridden = any(f"{name}.".startswith(f"{key}.") for name in flatten(overrides))
            problems.append(Problem(message, "--set" if overridden else source))
        raise InputError(problems) from None


def _keys(section: Any, path: list[str]) -> list[str]:
    """The keys that the section at `path` accepts."""
    for part in path:
        is_model = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[part].annotation if is_model else get_args(section)[-1]
        if type(None) in get_args(section):
            section = get_args(section)[0]
    return list(getattr(section, "model_fields", ()))
