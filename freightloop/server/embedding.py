"""A report's page, rendered so that it can stand inside a page of the server."""

import json
from dataclasses import asdict, dataclass

from freightloop.report.page.render import Page, render_sections


@dataclass(frozen=True)
class Embedded:
    """All is plain text but `html`, in which the reports' templates have escaped the user's."""

    title: str
    subtitle: str
    tags: list[dict[str, str]]
    headings: list[str]
    html: str
    has_charts: bool

    def to_json(self) -> bytes:
        """For keeping it with a job."""
        return json.dumps(asdict(self)).encode()

    @classmethod
    def from_json(cls, content: bytes) -> "Embedded":
        """What `to_json` gave."""
        return cls(**json.loads(content))


def embedded(page: Page) -> Embedded:
    """Render a page's sections."""
    body = render_sections(page.sections, page.notices)
    tags = [asdict(tag) for tag in page.tags]
    return Embedded(page.title, page.subtitle, tags, body.headings, str(body.html), body.has_charts)
