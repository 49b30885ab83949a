"""Answers: JSON, pages, downloads and errors. Jinja escapes all that goes into a page."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from http import HTTPStatus
from pathlib import PurePath
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from freightloop.model.clock import in_words
from freightloop.model.errors import BookingError, FreightloopError, InputError, Problem, StoreError
from freightloop.report import figures

API_PREFIX = "/api/v1"

_KEYS = {"--set": "settings", "--now": "now", "--service": "service"}  # a request's key for each flag
_MEDIA_TYPES = {
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".csv": "text/csv",
    ".html": "text/html",
}
_HEADLINES = {
    404: "There is nothing here",
    409: "That was not done",
    413: "That is too large",
    422: "That cannot be used",
    429: "The server is busy",
    500: "Something went wrong",
    503: "The database cannot be used",
}


def link(path: str, **query: object) -> str:
    """An address on this server. Names go into the query, where any character is safe."""
    given = {key: value for key, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, errors='replace')}" if given else path


def _sentence(text: str) -> str:
    """A message as a sentence. Messages begin in lower case and have no full stop, as on a command line."""
    sentence = figures.capitalized(text)
    return sentence if text.endswith((".", "?")) else f"{sentence}."


_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals["link"] = link
_TEMPLATES.filters |= {
    "number": figures.number,
    "signed": figures.signed_number,
    "money": figures.money,
    "percent": figures.percent,
    "mass": figures.mass,
    "count_of": figures.count,
    "moment": in_words,
    "sentence": _sentence,
}


def template_response(template: str, status: int = 200, /, **values: Any) -> Response:
    """A page from `templates/`."""
    html = _TEMPLATES.get_template(template).render(values)
    return Response(html.encode(errors="backslashreplace"), status, media_type="text/html")


def json_response(document: Any, status: int = 200) -> Response:
    """The JSON as the commands print it."""
    return Response(json.dumps(document, allow_nan=False), status, media_type="application/json")


def redirect(path: str, **query: object) -> Response:
    """Lead to another page after a form, so that reloading that page does not send the form again."""
    return RedirectResponse(link(path, **query), status_code=303)


def download(name: str, content: bytes) -> Response:
    """A file to save. A report is never shown from here, where its scripts would run as the server's own."""
    headers = {"Content-Disposition": f'attachment; filename="{quote(name)}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[PurePath(name).suffix])


def error_document(message: str, problems: Sequence[Problem] = ()) -> dict[str, Any]:
    """An error as `--json` prints it, but with a request's keys in place of a command's flags."""
    if problems:
        problems = [_with_request_key(problem) for problem in problems]
        message = "\n".join(map(str, problems))
    return {"error": message, "problems": [asdict(problem) for problem in problems]}


def _with_request_key(problem: Problem) -> Problem:
    return replace(problem, file=_KEYS[problem.file]) if problem.file in _KEYS else problem


def error_response(request: Request, status: int, message: str, problems: Sequence[Problem] = ()) -> Response:
    """JSON for the API, and a page for a browser."""
    document = error_document(message, problems)
    if request.scope["path"].startswith(API_PREFIX):
        return json_response(document, status)
    headline = _HEADLINES.get(status, HTTPStatus(status).phrase)
    return template_response("error.html", status, headline=headline, **document)


def status_of(error: FreightloopError) -> int:
    """The HTTP status that stands for a command's exit code."""
    if isinstance(error, InputError):
        return 422
    if isinstance(error, BookingError):
        return 409
    return 503 if isinstance(error, StoreError) else 500


def problems_of(error: FreightloopError) -> Sequence[Problem]:
    """The problems of an `InputError`; other errors have none."""
    return error.problems if isinstance(error, InputError) else ()
