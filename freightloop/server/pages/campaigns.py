"""Starting a campaign: a bundled one, or a grid of one's own on an uploaded case."""

from collections.abc import Mapping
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
from freightloop.server.responses import redirect

_AXES = 3
_MOST_LISTED = 50
_SCALABLE = (Cell.INTEGER, Cell.NUMBER, Cell.HOURS)

router = APIRouter()


@router.get("/campaigns")
def index(screen: CurrentScreen) -> Response:
    return _page(screen, dict(screen.request.query_params))


def _page(screen: Screen, given: dict[str, str], error: InputError | None = None) -> Response:
    workspace = screen.workspace
    cases = [case for case in workspace.cases(_MOST_LISTED) if not case.findings["problems"]]
    chosen = next((case for case in cases if str(case.id) == given.get("case")), cases[0] if cases else None)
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
    groups = {"Method": {"method": ("Planning method", f"Any of: {', '.join(kind.methods)}.")}}
    for field in fields_of(case):
        if "." in field.key and not field.key.startswith("input."):
            values = f"Any of: {', '.join(filter(None, field.choices))}." if field.choices else ""
            hint = f"{field.description} Now: {field.value or 'not set'}. {values}"
            groups.setdefault(field.section, {})[field.key] = (field.label, hint)
    for table in tables_of(kind.case_type):
        for column in table.columns if table.name in case.findings["tables"] else ():
            if column.cell in _SCALABLE and column.low >= 0:
                hint = f"{column.doc} Give factors, such as 0.8, 1, 1.2."
                group = groups.setdefault(f"Scale a column of {table.name}", {})
                group[f"scale.{table.name}.{column.name}"] = (f"{table.name}: {column.name}", hint)
    return groups


@router.post("/campaigns")
def start(screen: CurrentScreen, form: Form) -> Response:
    """From the form's grid, or from the text of a campaign file."""
    try:
        campaign = form["text"] if "text" in form else _spec(form)
        request = JobBody.model_validate({"type": "campaign", "case": form.get("case"), "campaign": campaign})
        return redirect(f"/jobs/{screen.workspace.start_job(request)}")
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
    spec: dict[str, Any] = {"name": form.get("name") or f"What if: {', '.join(grid)}", "grid": grid}
    return spec | ({"seeds": _values(form["seeds"])} if form.get("seeds") else {})


def _values(text: str) -> list[Any]:
    """With commas between them. Words need no quotes."""
    listed = parse_overrides([f"values=[{text}]"])["values"]
    if isinstance(listed, list):
        return listed
    return [parse_overrides([f"value={part}"])["value"] for part in text.split(",") if part.strip()]


@router.post("/campaigns/examples/{name}")
def start_example(name: str, screen: CurrentScreen) -> Response:
    if name not in example_campaigns():
        raise InputError(unknown("example campaign", name, example_campaigns()))
    example = example_campaigns()[name]
    case = screen.workspace.example_case(example.case.id)
    return redirect(
        f"/jobs/{screen.workspace.start_job(JobBody(type='campaign', case=case.id, campaign=example.spec))}"
    )
