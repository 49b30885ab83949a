"""A report's page, rendered so that it can stand inside a page of the server."""

import json
from dataclasses import asdict, dataclass

from freightloop.report.page.render import Page, render_sections


@dataclass(frozen=True)
class Embedded:
    """A rendered report. All is plain text but `html`, in which the reports' templates have escaped the user's."""

    title: str
    subtitle: str
    tags: list[dict[str, str]]
    headings: list[str]
    html: str
    has_charts: bool

    def to_json(self) -> bytes:
        """The report as JSON, to keep with a job."""
        return json.dumps(asdict(self)).encode()

    @classmethod
    def from_json(cls, content: bytes) -> "Embedded":
        """The report that `to_json` wrote."""
        return cls(**json.loads(content))


def embedded(page: Page) -> Embedded:
    """Render a page's sections."""
    body = render_sections(page.sections, page.notices)
    return Embedded(
        title=page.title,
        subtitle=page.subtitle,
        tags=[asdict(tag) for tag in page.tags],
        headings=body.headings,
        html=str(body.html),
        has_charts=body.has_charts,
    )
