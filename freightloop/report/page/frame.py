"""What the page of every run has, around the sections of its kind."""

import json
from collections.abc import Mapping, Sequence
from itertools import takewhile

from freightloop.files.unread import unread_line
from freightloop.model.case import Case
from freightloop.model.columns import tables_of
from freightloop.model.result import Result
from freightloop.model.settings import flatten
from freightloop.report.blocks import Block, Fact, Facts, Grid, Section, Text
from freightloop.report.figures import proof
from freightloop.report.page.render import Page

_WARNINGS_ON_TOP = 5  # more would push the verdict off the screen
INPUTS = "Inputs and assumptions"


def run_page(result: Result, kind_title: str, sections: Sequence[Section], versions: Mapping[str, str]) -> Page:
    """The page of a run: its kind's sections between the common heading and the section of inputs.

    Args:
        result: The run.
        kind_title: What its kind is called.
        sections: The kind's own sections. The first begins with the verdict.
        versions: The version of each package that made the run.
    """
    tags = [Fact("Method", result.method), proof(result), Fact("Seed", str(result.case.settings.simulation.seed))]
    if result.parent is not None:
        tags.insert(0, Fact("Follows run", str(result.parent)))
    if result.run is not None:
        tags.insert(0, Fact("Run", str(result.run)))
    notices = []
    if result.interrupted:
        notices.append(Text("This run was interrupted. It shows the best plan found until then.", "warning"))
    notes: list[Block] = [Text(note) for note in result.notes]
    if result.status == "infeasible":  # the notes then say why, which is all the reader wants to know
        sections = _with_reasons(sections, result.notes)
        notes = []
    warnings = [warning for warning in _warnings(result.case) if warning not in result.notes]
    on_top, further = input_remarks(warnings, result.case.provenance.unread)
    notices += on_top
    notes += further
    if ignored := result.case.settings.input.ignore:
        notes.append(Text(f"Left unread, as input.ignore asks: {', '.join(ignored)}."))
    inputs = Section(INPUTS, [*notes, *case_blocks(result.case), _provenance(result, versions)])
    title = result.case.name or kind_title
    return Page(title, [*sections, inputs], subtitle=kind_title, tags=tags, notices=notices)


def _with_reasons(sections: Sequence[Section], reasons: Sequence[str]) -> list[Section]:
    """They go below the verdict, which is the text that opens the first section."""
    first, *rest = sections
    verdict = list(takewhile(lambda block: isinstance(block, Text), first.blocks))
    blocks = [*verdict, *(Text(reason, "warning") for reason in reasons), *first.blocks[len(verdict) :]]
    return [Section(first.title, blocks), *rest]


def _warnings(case: Case) -> list[str]:
    """A case that was made in Python, or stored by an earlier release, has no provenance."""
    return list(dict.fromkeys([*case.provenance.warnings, *case.warnings()]))


def input_remarks(warnings: Sequence[str], unread: Sequence[str]) -> tuple[list[Text], list[Text]]:
    """What stands on top of a page, and the further warnings for its section of inputs."""
    lines = [f"Warning: {warning}" for warning in warnings]
    on_top = lines[:_WARNINGS_ON_TOP]
    further = lines[_WARNINGS_ON_TOP:]
    if further:
        on_top[-1] += f". More warnings ({len(further):,}) are under {INPUTS}."
    if unread:
        on_top.append(f"Input {unread_line(unread)}")
    return [Text(line, "warning") for line in on_top], [Text(line) for line in further]


def case_blocks(case: Case) -> list[Block]:
    """The size of each table, and every setting in force, those that differ from the default first."""
    sizes = [
        Fact(table.name.replace("_", " ").capitalize(), f"{len(rows):,}", table.doc.partition(". ")[0])
        for table in tables_of(type(case))
        if (rows := getattr(case, table.name))
    ]
    chosen = flatten(case.settings.model_dump(mode="json", exclude_defaults=True))
    settings = flatten(case.settings.model_dump(mode="json", exclude={"name", "input"}, exclude_none=True))
    rows = [
        (key, setting_text(value), "the case" if key in chosen else "default", _meaning(case.settings, key))
        for key, value in sorted(settings.items(), key=lambda item: item[0] not in chosen)
        if value not in ("", {}, [])
    ]
    return [Facts(sizes), Grid("Settings", ("Setting", "Value", "From", "Meaning"), rows)]


def setting_text(value: object) -> str:
    """A setting's value, much as TOML has it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting_text, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value) if isinstance(value, bool) else str(value)


def _meaning(section: object, key: str) -> str:
    """The description of the innermost field on the key's path."""
    meaning = ""
    for part in key.split("."):
        if field := getattr(type(section), "model_fields", {}).get(part):
            meaning = field.description or meaning
        section = section.get(part) if isinstance(section, Mapping) else getattr(section, part, None)
    return meaning.replace("`", "")


def _provenance(result: Result, versions: Mapping[str, str]) -> Text:
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    return Text(f"Computed in {result.seconds:,.1f} s from seed {result.case.settings.simulation.seed} by {software}.")
