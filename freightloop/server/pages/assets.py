"""Style sheets and scripts: the server's own, the reports', and Plotly from its installed package."""

import hashlib
from functools import cache
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request
from starlette.exceptions import HTTPException
from starlette.responses import Response

_ASSETS = {
    "desk.css": ("freightloop.server", "static/desk.css"),
    "desk.js": ("freightloop.server", "static/desk.js"),
    "icon.svg": ("freightloop.server", "static/icon.svg"),
    "page.css": ("freightloop.report.page", "assets/page.css"),
    "page.js": ("freightloop.report.page", "assets/page.js"),
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
}
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

router = APIRouter()


@router.get("/static/{name}")
def asset(name: str, request: Request) -> Response:
    """A style sheet, script or icon. A browser may keep it, but asks each time whether it has changed."""
    if name not in _ASSETS:
        raise HTTPException(404, "There is no such file.")
    content, tag = _read(name)
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[PurePath(name).suffix])


@cache
def _read(name: str) -> tuple[bytes, str]:
    """An asset's content, and its ETag."""
    package, path = _ASSETS[name]
    content = files(package).joinpath(path).read_bytes()
    digest = hashlib.sha256(content).hexdigest()[:16]
    return content, f'"{digest}"'
