"""Reading what a browser's form sends, and the values that its fields start with."""

import math
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from freightloop.model.clock import to_datetime
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import Settings
from freightloop.server import limits


async def uploaded_files(request: Request) -> list[tuple[str, bytes]]:
    """Each file's name and content, whatever its field is called. A field that is no file is refused."""
    async with request.form(max_files=limits.FILES) as form:
        texts = [name for name, value in form.multi_items() if not isinstance(value, UploadFile)]
        if texts:
            raise InputError(Problem(f"the field {name!r} is not a file; settings go in case.toml") for name in texts)
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        return [(file.filename, await file.read()) for file in files if file.filename]


async def _text_fields(request: Request) -> dict[str, str]:
    async with request.form(max_files=0) as form:
        return {name: value.strip() for name, value in form.items() if isinstance(value, str)}


Form = Annotated[dict[str, str], Depends(_text_fields)]
Files = Annotated[list[tuple[str, bytes]], Depends(uploaded_files)]


def time_value(hours: float, settings: Settings) -> str:
    """A time for a form's field. It is rounded up, so that the network's clock is never set back by it."""
    whole_minutes = math.ceil(round(hours * 60, 4)) / 60
    moment = to_datetime(whole_minutes, settings)
    if moment is not None:
        return f"{moment:%Y-%m-%dT%H:%M}"
    hundredths = math.ceil(round(hours * 100, 4))
    return f"{hundredths / 100:.10g}"
