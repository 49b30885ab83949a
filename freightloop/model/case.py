"""What every case is: settings and tables of rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Self

from freightloop.model.settings import Settings


@dataclass(frozen=True)
class Flaw:
    """A fault found in a case. The reader turns the table and index into a file and row."""

    message: str
    table: str | None = None  # None: the fault is in the settings
    index: int | None = None
    column: str | None = None


@dataclass(frozen=True)
class Provenance:
    """Where a case was read from, and what the reader had to say about it."""

    files: tuple[str, ...] = ()  # absolute paths
    unread: tuple[str, ...] = ()  # columns, sheets and file headers that play no part
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Case:
    """A planning problem. A kind's subclass narrows `settings` and adds fields made with `table`."""

    kind: ClassVar[str]
    settings: Settings
    provenance: Provenance = field(default=Provenance(), compare=False, repr=False)

    @property
    def name(self) -> str:
        """The setting `name`, which is by default that of the case's folder or file."""
        return self.settings.name

    def _for_method(self, method: str | None) -> Self:
        """The case without what this method does not read. None stands for scoring, booking and replanning."""
        return self

    def flaws(self) -> Iterator[Flaw]:
        """Faults that no single cell shows.

        This also runs when other faults were found, so that all are listed at once: rows may be
        absent and references may lead nowhere.
        """
        return iter(())

    def warnings(self) -> Iterator[str]:
        """What the user should know about a usable case."""
        return iter(())
