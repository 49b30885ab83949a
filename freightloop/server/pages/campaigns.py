"""Starting a campaign: a bundled one, or a grid of one's own on an uploaded case."""

from collections.abc import Iterable, Mapping
from typing import Any

from fastapi import APIRouter
from starlette.responses import Response

from freightloop.files.settings import parse_overrides
from freightloop.kinds import get_kind
from freightloop.model.columns import Cell, tables_of
from freightloop.model.errors import InputError, unknown
from freightloop.network_db.server import StoredCase
from freightloop.server.bodies import JobBody
from freightloop.server.examples import example_campaigns
from freightloop.server.forms import Form
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.pages.settings_form import fields_of

_AXES = 3
_MOST_LISTED = 50
_SCALABLE = (Cell.INTEGER, Cell.NUMBER, Cell.HOURS)

router = APIRouter()


@router.get("/campaigns")
def index(screen: CurrentScreen) -> Response:
    """The campaigns so far, the bundled ones, and the form for a new one."""
    return _page(screen, dict(screen.request.query_params))


def _page(screen: Screen, given: dict[str, str], error: InputError | None = None) -> Response:
    workspace = screen.workspace
    cases = [case for case in workspace.cases(_MOST_LISTED) if not case.findings["problems"]]
    newest = cases[0] if cases else None
    by_id = {str(case.id): case for case in cases}
    chosen = by_id.get(given.get("case", ""), newest)
    return screen.render(
        "campaigns.html",
        error,
        jobs=workspace.latest_jobs(("campaign",), _MOST_LISTED),
        examples=example_campaigns(),
        cases=cases,
        chosen=chosen,
        keys=_keys(chosen) if chosen else {},
        axes=range(1, _AXES + 1),
        given=given,
    )


def _keys(case: StoredCase) -> dict[str, dict[str, tuple[str, str]]]:
    """What can be varied, in groups: each key with its label and a hint on its values."""
    kind = get_kind(case.findings["kind"])
    groups = {"Method": {"method": ("Planning method", _any_of(kind.methods))}}
    for field in fields_of(case):
        if "." in field.key and not field.key.startswith("input."):
            values = _any_of(field.choices) if field.choices else ""
            hint = f"{field.description} Now: {field.value or 'not set'}. {values}"
            groups.setdefault(field.section, {})[field.key] = (field.label, hint)
    for table in tables_of(kind.case_type):
        if table.name not in case.findings["tables"]:
            continue
        for column in table.columns:
            if column.cell in _SCALABLE and column.low >= 0:
                hint = f"{column.doc} Give factors, such as 0.8, 1, 1.2."
                group = groups.setdefault(f"Scale a column of {table.name}", {})
                label = f"{table.name}: {column.name}"
                group[f"scale.{table.name}.{column.name}"] = (label, hint)
    return groups


def _any_of(choices: Iterable[str]) -> str:
    listed = ", ".join(filter(None, choices))
    return f"Any of: {listed}."


@router.post("/campaigns")
def start(screen: CurrentScreen, form: Form) -> Response:
    """Start a campaign from the form's grid, or from the text of a campaign file."""
    try:
        campaign = form["text"] if "text" in form else _spec(form)
        request = JobBody.model_validate({"type": "campaign", "case": form.get("case"), "campaign": campaign})
        return screen.start_job(request)
    except InputError as error:
        return _page(screen, form, error)


def _spec(form: Mapping[str, str]) -> dict[str, Any]:
    grid = {}
    for axis in range(1, _AXES + 1):
        key = form.get(f"key{axis}", "")
        values = form.get(f"values{axis}", "")
        if key in grid or bool(key) != bool(values):
            raise InputError(f"row {axis}: choose something that no other row varies, and give its values")
        if key:
            grid[key] = _values(values)
    if not grid:
        raise InputError("choose what to vary, and give its values")
    name = form.get("name") or f"What if: {', '.join(grid)}"
    spec: dict[str, Any] = {"name": name, "grid": grid}
    if form.get("seeds"):
        spec["seeds"] = _values(form["seeds"])
    return spec


def _values(text: str) -> list[Any]:
    """The values in a text that has commas between them. Words need no quotes."""
    listed = _value(f"[{text}]")
    if isinstance(listed, list):
        return listed
    return [_value(part) for part in text.split(",") if part.strip()]


def _value(text: str) -> Any:
    """The text as `--set` reads a value."""
    return parse_overrides([f"value={text}"])["value"]


@router.post("/campaigns/examples/{name}")
def start_example(name: str, screen: CurrentScreen) -> Response:
    """Start a bundled campaign on its own case."""
    if name not in example_campaigns():
        raise InputError(unknown("example campaign", name, example_campaigns()))
    example = example_campaigns()[name]
    case = screen.workspace.example_case(example.case.id)
    return screen.start_job(JobBody(type="campaign", case=case.id, campaign=example.spec))
