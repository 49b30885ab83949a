"""What the pages share: their frame, the choice of a network, and paging."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Request
from starlette.exceptions import HTTPException
from starlette.responses import Response

from freightloop.model.errors import FreightloopError
from freightloop.model.operation import Booking
from freightloop.report.blocks import Text
from freightloop.report.operation import booking_line
from freightloop.runner.desk import network_versions
from freightloop.server.bodies import JobBody
from freightloop.server.desk_view import DeskView, fill, fullest_limit, route_in_words
from freightloop.server.responses import error_document, link, problems_of, redirect, status_of, template_response
from freightloop.server.workspace import CurrentWorkspace, Workspace

T = TypeVar("T")

_WARNINGS_SHOWN = 5
_NETWORK_COOKIE = "freightloop-network"


@dataclass(frozen=True)
class Paged(Generic[T]):
    """One page of a long list."""

    rows: Sequence[T]
    first: int  # counted from 1
    total: int
    previous: str | None
    next: str | None


class Screen:
    """Renders a page in the common frame, for one request."""

    def __init__(self, request: Request, workspace: CurrentWorkspace) -> None:
        self.request = request
        self.workspace: Workspace = workspace

    def render(self, template: str, error: FreightloopError | None = None, **values: Any) -> Response:
        """Fill a template with the values. With an `error`, the page shows it above the form that caused it."""
        values |= {
            "notices": self.workspace.notices.take(self.request.query_params.get("notice", "")),
            "failure": error and error_document(str(error), problems_of(error)),
        }
        return template_response(template, 200 if error is None else status_of(error), **values)

    def render_desk(
        self, template: str, desk: DeskView, error: FreightloopError | None = None, **values: Any
    ) -> Response:
        """A page of one network. The browser remembers it as the one to open next time."""
        networks = sorted(network_versions(self.workspace.database))
        helpers = {"fill": fill, "fullest_limit": fullest_limit, "route_in_words": route_in_words}
        response = self.render(template, error, desk=desk, networks=networks, **helpers, **values)
        if len(networks) > 1:
            response.set_cookie(_NETWORK_COOKIE, desk.name.encode().hex(), httponly=True, samesite="lax")
        return response

    def network(self) -> str | None:
        """The name of the network to show: that in the address, or else the one last open, or else the first."""
        name = self.request.query_params.get("network")
        if name is not None:
            return name
        names = sorted(network_versions(self.workspace.database))
        remembered = self.request.cookies.get(_NETWORK_COOKIE)
        for name in names:
            if name.encode().hex() == remembered:
                return name
        return names[0] if names else None

    def desk(self) -> DeskView:
        """The network to show; 404 if there is none."""
        name = self.network()
        if name is None:
            raise HTTPException(404, "Nothing is booked yet. Bring a case, plan it, and book the plan.")
        return self.workspace.desk(name)

    def paged(self, rows: Sequence[T], size: int, page: int) -> Paged[T]:
        """One page of a list, with links to its neighbours that keep the rest of the address.

        Args:
            rows: The whole list.
            size: The rows on one page.
            page: Counted from 1. A number outside the list gives the nearest page.
        """
        last = max(1, math.ceil(len(rows) / size))
        page = min(max(page, 1), last)
        query = dict(self.request.query_params)

        def address(number: int) -> str | None:
            if not 1 <= number <= last:
                return None
            return link(self.request.scope["path"], **query | {"page": number})

        begin = (page - 1) * size
        return Paged(
            rows=rows[begin : begin + size],
            first=begin + 1,
            total=len(rows),
            previous=address(page - 1),
            next=address(page + 1),
        )

    def start_job(self, request: JobBody) -> Response:
        """Queue a job, and lead to its page."""
        job = self.workspace.start_job(request)
        return redirect(f"/jobs/{job}")

    def after_booking(self, booking: Booking, headline: str | None = None) -> Response:
        """Lead to the network's desk, which says what was done: the `headline`, or else the usual line."""
        texts = [Text(headline or booking_line(booking), "good")]
        # The desk itself lists stranded orders, with the way to fix them.
        warnings = [warning for warning in booking.warnings if "stranded" not in warning]
        texts += [Text(f"Warning: {warning}.", "warning") for warning in warnings[:_WARNINGS_SHOWN]]
        not_shown = len(warnings) - _WARNINGS_SHOWN
        if not_shown > 0:
            texts.append(Text(f"There are {not_shown:,} more such warnings.", "warning"))
        return redirect("/", network=booking.name, notice=self.workspace.notices.keep(*texts))


CurrentScreen = Annotated[Screen, Depends()]
