"""The kinds of planning problem. A module here that defines `KIND` registers the kind of its name."""

import importlib
import pkgutil
from typing import Any

from freightloop.kinds.base import Kind
from freightloop.model.errors import InputError, Problem, unknown

DEFAULT_KIND = "intermodal"


def kind_names() -> list[str]:
    """The names of all kinds, without importing them."""
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name != "base"]


def get_kind(name: str) -> Kind[Any, Any]:
    """The kind of this name. Raises `InputError` if there is none."""
    if name not in kind_names():
        raise InputError([Problem(unknown("kind", name, kind_names()), "case.toml")])
    module = importlib.import_module(f"{__name__}.{name}")
    kind: Kind[Any, Any] = module.KIND
    return kind
