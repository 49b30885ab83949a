"""The application: the guard around the pages and the API, and how errors become answers."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

import anyio.to_thread
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp

from freightloop.model.errors import FreightloopError, Problem
from freightloop.server import http_api, limits
from freightloop.server.access import Access, AccessGuard
from freightloop.server.pages import assets, campaigns, cases, desk, events, jobs, quotes, runs
from freightloop.server.responses import API_PREFIX, error_response, problems_of, status_of
from freightloop.server.workspace import Workspace

PAGES = (desk, events, quotes, cases, jobs, runs, campaigns, assets)
_PARTS_OF_REQUEST = ("body", "query", "path")
_THREADS = 2 * limits.WAITING_REQUESTS + 40  # requests that wait for workers must leave some for the pages


def create_app(workspace: Workspace, access: Access) -> ASGIApp:
    """The pages and the API behind their guard. The caller starts and closes the workspace."""
    app = FastAPI(
        title="freightloop",
        version=version("freightloop"),
        description="Every request needs the server's token, as `Authorization: Bearer TOKEN`.",
        openapi_url=f"{API_PREFIX}/openapi.json",
        docs_url=None,  # those pages load their scripts from other sites
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    app.state.workspace = workspace
    app.include_router(http_api.router)
    for pages in PAGES:
        app.include_router(pages.router, include_in_schema=False)
    for error_type in (FreightloopError, HTTPException, RequestValidationError, ValidationError, Exception):
        app.add_exception_handler(error_type, _answer_error)
    _describe_token(app.openapi())
    return AccessGuard(app, access)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    anyio.to_thread.current_default_thread_limiter().total_tokens = _THREADS
    yield


def _describe_token(schema: dict[str, Any]) -> None:
    """Add the token to the OpenAPI schema. The guard stands outside the routes, so they do not tell of it."""
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{"token": []}]


async def _answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, FreightloopError):
        return error_response(request, status_of(error), str(error), problems_of(error))
    if isinstance(error, HTTPException):
        response = error_response(request, error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError | ValidationError):
        problems = list(dict.fromkeys(map(_as_problem, error.errors())))
        return error_response(request, 422, "\n".join(map(str, problems)), problems)
    return error_response(request, 500, f"The server failed with {type(error).__name__}. Its terminal has more.")


def _as_problem(fault: Any) -> Problem:
    keys = [str(part) for part in fault["loc"] if part not in _PARTS_OF_REQUEST]
    place = ".".join(keys)
    message = "unknown key" if fault["type"] == "extra_forbidden" else fault["msg"].removeprefix("Value error, ")
    return Problem(f"{place}: {message}" if place else message)
