"""The bundled cases and campaigns, as their own files describe them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from freightloop.files.settings import read_toml
from freightloop.kinds import DEFAULT_KIND, get_kind
from freightloop.model.errors import InputError, unknown
from freightloop.runner.loading import CAMPAIGNS, EXAMPLES
from freightloop.server.uploads import Upload, from_folder


@dataclass(frozen=True)
class ExampleCase:
    """`id` is the name that `new --example` takes."""

    id: str
    name: str
    kind: str
    kind_title: str


@dataclass(frozen=True)
class ExampleCampaign:
    """`spec` is its file without the key `case`."""

    id: str
    name: str
    description: str
    case: ExampleCase
    spec: dict[str, Any]


@cache
def example_cases() -> dict[str, ExampleCase]:
    """By id, those of the default kind first."""
    found = []
    for file in EXAMPLES.glob("*/case.toml"):
        settings = read_toml(file)
        kind = get_kind(settings.get("kind", DEFAULT_KIND))
        found.append(ExampleCase(file.parent.name, settings.get("name", file.parent.name), kind.name, kind.title))
    found.sort(key=lambda case: (case.id != DEFAULT_KIND, case.kind != DEFAULT_KIND, case.id))
    return {case.id: case for case in found}


@cache
def example_campaigns() -> dict[str, ExampleCampaign]:
    """By id, in the order of their cases."""
    cases = example_cases()
    found = []
    for file in sorted((EXAMPLES / CAMPAIGNS).glob("*.toml")):
        spec = read_toml(file)
        case = cases[Path(spec.pop("case")).name]
        found.append(ExampleCampaign(file.stem, spec.get("name", file.stem), spec.get("description", ""), case, spec))
    found.sort(key=lambda campaign: list(cases).index(campaign.case.id))
    return {campaign.id: campaign for campaign in found}


def example_upload(name: str) -> Upload:
    """Raises `InputError` for a name that is not one of ours."""
    if name not in example_cases():
        raise InputError(unknown("example", name, example_cases()))
    return from_folder(EXAMPLES / name)
