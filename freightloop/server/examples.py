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
    """A bundled case. `id` is the name that `new --example` takes."""

    id: str
    name: str
    kind: str
    kind_title: str


@dataclass(frozen=True)
class ExampleCampaign:
    """A bundled campaign. `spec` is its file without the key `case`."""

    id: str
    name: str
    description: str
    case: ExampleCase
    spec: dict[str, Any]


@cache
def example_cases() -> dict[str, ExampleCase]:
    """The bundled cases by id, those of the default kind first."""
    found = []
    for file in EXAMPLES.glob("*/case.toml"):
        settings = read_toml(file)
        kind = get_kind(settings.get("kind", DEFAULT_KIND))
        folder = file.parent.name
        name = settings.get("name", folder)
        found.append(ExampleCase(id=folder, name=name, kind=kind.name, kind_title=kind.title))
    found.sort(key=lambda case: (case.id != DEFAULT_KIND, case.kind != DEFAULT_KIND, case.id))
    return {case.id: case for case in found}


@cache
def example_campaigns() -> dict[str, ExampleCampaign]:
    """The bundled campaigns by id, in the order of their cases."""
    cases = example_cases()
    found = []
    for file in sorted((EXAMPLES / CAMPAIGNS).glob("*.toml")):
        spec = read_toml(file)
        case_folder = Path(spec.pop("case"))
        campaign = ExampleCampaign(
            id=file.stem,
            name=spec.get("name", file.stem),
            description=spec.get("description", ""),
            case=cases[case_folder.name],
            spec=spec,
        )
        found.append(campaign)
    found.sort(key=lambda campaign: list(cases).index(campaign.case.id))
    return {campaign.id: campaign for campaign in found}


def example_upload(name: str) -> Upload:
    """The files of a bundled case. Raises `InputError` for any other name."""
    if name not in example_cases():
        raise InputError(unknown("example", name, example_cases()))
    return from_folder(EXAMPLES / name)
