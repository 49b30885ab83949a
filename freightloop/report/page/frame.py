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
    notes += case_blocks(result.case)
    notes.append(_provenance(result, versions))
    title = result.case.name or kind_title
    all_sections = [*sections, Section(INPUTS, notes)]
    return Page(title, all_sections, subtitle=kind_title, tags=_tags(result), notices=notices)


def _tags(result: Result) -> list[Fact]:
    tags = []
    if result.run is not None:
        tags.append(Fact("Run", str(result.run)))
    if result.parent is not None:
        tags.append(Fact("Follows run", str(result.parent)))
    seed = result.case.settings.simulation.seed
    return [*tags, Fact("Method", result.method), proof(result), Fact("Seed", str(seed))]


def _with_reasons(sections: Sequence[Section], reasons: Sequence[str]) -> list[Section]:
    """The sections with the reasons below the verdict, which is the text that opens the first."""
    first, *rest = sections
    verdict = list(takewhile(lambda block: isinstance(block, Text), first.blocks))
    below = first.blocks[len(verdict) :]
    warnings = [Text(reason, "warning") for reason in reasons]
    return [Section(first.title, [*verdict, *warnings, *below]), *rest]


def _warnings(case: Case) -> list[str]:
    """Each warning once. A case that was made in Python, or stored by an earlier release, has no provenance."""
    return list(dict.fromkeys([*case.provenance.warnings, *case.warnings()]))


def input_remarks(warnings: Sequence[str], unread: Sequence[str]) -> tuple[list[Text], list[Text]]:
    """What a page says about its input.

    Args:
        warnings: The warnings about the case.
        unread: The columns and other parts of its files that were not read.

    Returns:
        The notices for the top of the page, and the further warnings for its section of inputs.
    """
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
    return [_table_sizes(case), _settings_table(case)]


def _table_sizes(case: Case) -> Facts:
    sizes = []
    for table in tables_of(type(case)):
        if rows := getattr(case, table.name):
            label = table.name.replace("_", " ").capitalize()
            first_sentence, _, _ = table.doc.partition(". ")
            sizes.append(Fact(label, f"{len(rows):,}", first_sentence))
    return Facts(sizes)


def _settings_table(case: Case) -> Grid:
    chosen = flatten(case.settings.model_dump(mode="json", exclude_defaults=True))
    settings = flatten(case.settings.model_dump(mode="json", exclude={"name", "input"}, exclude_none=True))
    rows = []
    for key in sorted(settings, key=lambda key: key not in chosen):
        value = settings[key]
        if value not in ("", {}, []):
            source = "the case" if key in chosen else "default"
            rows.append((key, setting_text(value), source, _meaning(case.settings, key)))
    return Grid("Settings", ("Setting", "Value", "From", "Meaning"), rows)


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
    seed = result.case.settings.simulation.seed
    return Text(f"Computed in {result.seconds:,.1f} s from seed {seed} by {software}.")
