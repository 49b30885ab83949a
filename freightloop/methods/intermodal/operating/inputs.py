"""The settings and the small tables of a run, against the network's."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from freightloop.methods.intermodal.operating.views import with_clock, with_start_of
from freightloop.methods.intermodal.replanning.published import fingerprint, short_hash
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Lane, Terminal
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.intermodal.state import Revision
from freightloop.model.settings import flatten

Row = TypeVar("Row", Terminal, Lane)

REPLACED = "replace the network's"
_JOINED = "join the network's"
_TABLES = ("terminals", "roads", "distributions", "disruptions")
# These say how a plan is read, searched for or replayed, and not what a good plan is.
_IGNORED_BY_REPLANS = (
    "name",
    "start",
    "timezone",
    "currency",
    "input.",
    "solver.",
    "replan.now",
    "replan.news",
    "simulation.runs",
    "simulation.seed",
    "simulation.engine",
)
_NOT_COMPARED = ("start", "replan.now", "replan.news")


def changed_settings(before: IntermodalSettings, after: IntermodalSettings) -> list[str]:
    """The keys of the changed settings that are a reason to replan."""
    old = _values(before)
    new = _values(after)
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    return [key for key in changed if not key.startswith(_IGNORED_BY_REPLANS)]


def joined(rows: Iterable[Row], newer: Iterable[Row]) -> tuple[Row, ...]:
    """The rows of both. Where an id is in both, the newer row holds."""
    by_id = {row.id: row for row in rows} | {row.id: row for row in newer}
    return tuple(by_id.values())


def differences(network: IntermodalCase, files: IntermodalCase, whole: bool) -> list[Revision]:
    """A revision for each small table that differs, and one for the settings if they do.

    Args:
        network: The network's case.
        files: The case as it was read.
        whole: Whether the files are all of the network. Their roads then replace its own, and else join them.
    """
    revisions = []
    for name in _TABLES:
        old = getattr(network, name)
        new = getattr(files, name)
        joins = name == "terminals" or (name == "roads" and not whole)
        was = fingerprint(old)
        if fingerprint(joined(old, new) if joins else new) != was:
            revisions.append(Revision(subject="table", target=name, change=_JOINED if joins else REPLACED, was=was))
    if _values(files.settings) != _values(network.settings):
        revisions.append(
            Revision(subject="settings", target="settings", change=REPLACED, was=_digest(network.settings))
        )
    return revisions


def committed(network: IntermodalCase, run: IntermodalCase) -> IntermodalCase:
    """The network with the run's changes, where nobody has changed the same since."""
    tables: dict[str, Any] = {}
    for row in run.revisions:
        if row.subject == "table" and row.was == fingerprint(getattr(network, row.target)):
            rows = getattr(run, row.target)
            if row.change != REPLACED:
                rows = joined(getattr(network, row.target), rows)
            tables[row.target] = rows
        elif row.subject == "settings" and row.was == _digest(network.settings):
            settings = with_start_of(run.settings, network.settings)
            tables["settings"] = with_clock(settings, network.settings.replan.now)
    case = replace(network, **tables)
    travelled = {leg.leg for leg in network.prior_legs if leg.stands}
    used = {leg.leg for leg in run.prior_legs}
    needed = [row for row in run.roads if row.id in used]
    needed += [row for row in network.roads if row.id in travelled]
    return replace(case, terminals=joined(run.terminals, case.terminals), roads=joined(needed, case.roads))


def _values(settings: IntermodalSettings) -> dict[str, Any]:
    values = flatten(settings.model_dump(mode="json"))
    return {key: value for key, value in values.items() if key not in _NOT_COMPARED and value != {}}


def _digest(settings: IntermodalSettings) -> str:
    """A short hash of the settings, in which 1 and 1.0 are the same."""
    values = _values(settings)
    for key, value in values.items():
        if isinstance(value, int):
            values[key] = float(value)
    values["objective.weights"] = list(map(float, settings.objective.weights))
    return short_hash(sorted(values.items()))
