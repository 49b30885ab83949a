"""A replan of a network as a proposal: whether it still stands, what it was asked, and what it costs."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from freightloop.model.desk import OrderChange, Outlook
from freightloop.report.blocks import Block, Detail, Fact, Facts, Grid, Section, Text
from freightloop.report.figures import UNKNOWN, count, heading, money, number, percent, signed_number
from freightloop.runner.desk import network_versions
from freightloop.server import tasks
from freightloop.server.desk_view import DeskView, route_in_words
from freightloop.server.jobs import ServerJob
from freightloop.server.workspace import Workspace

Standing = Literal["being worked out", "open", "overtaken", "booked", "discarded"]

_JOBS_SEARCHED = 50
_NAMED = 3
_WORRYING_FALL = 0.1  # of an order's chance of being on time


@dataclass(frozen=True)
class ProposalView:
    """A replan's job, as the desk lists it."""

    job: ServerJob
    standing: Standing
    subject: str


def proposal_of(workspace: Workspace, job: ServerJob) -> ProposalView:
    """The job is a replan of a whole network that has not failed."""
    return ProposalView(job, _standing(workspace, job), subject_of(job.stored.request))


def open_proposals(workspace: Workspace, desk: DeskView) -> list[ProposalView]:
    """Those that nobody has booked or discarded yet. Their events are not in the network."""
    jobs = [job for job in workspace.latest_jobs(("replan",), _JOBS_SEARCHED) if job.stored.name == desk.name]
    live = (job for job in jobs if not job.has_ended or job.stored.network_version is not None)
    proposals = (proposal_of(workspace, job) for job in live)
    return [proposal for proposal in proposals if proposal.standing not in ("booked", "discarded")]


def _standing(workspace: Workspace, job: ServerJob) -> Standing:
    stored = job.stored
    if not job.has_ended:
        return "being worked out"
    if stored.outcome.get("booked"):
        return "booked"
    if stored.run is None:
        return "discarded"
    if workspace.run(stored.run).booked:  # by a command
        return "booked"
    is_current = network_versions(workspace.database).get(stored.name, 0) == stored.network_version
    return "open" if is_current else "overtaken"


def subject_of(request: dict[str, Any]) -> str:
    """What a replan was told, in a few words."""
    parts = [*map(_event_in_words, request.get("events", []))]
    parts += [f"pin {order} to {via}" if via else f"unpin {order}" for order, via in request.get("pins", {}).items()]
    parts += [count(len(request["orders"]), "new order")] if "orders" in request else []
    parts += ["new files"] if "case" in request else []
    words = "; ".join(parts[:_NAMED]) + (f"; and {len(parts) - _NAMED:,} more" if len(parts) > _NAMED else "")
    return words or "only the time"


def _event_in_words(event: dict[str, Any]) -> str:
    target = event.get("target")
    value = event.get("value")
    if event.get("event") == "miss":
        return f"{target} missed {value}"
    unit = " h" if event.get("event") in ("delay", "close") and str(value)[-1].isdigit() else ""
    return f"{event.get('event')} {target}" + ("" if value in (None, "") else f" ({value}{unit})")


def proposal_sections(workspace: Workspace, job: ServerJob, currency: str) -> list[Section]:
    """What booking it would change, against what was booked when it was made."""
    document = json.loads(workspace.job_file(job.stored.id, tasks.CHANGES_FILE))
    changes = [
        OrderChange(**row | {side: row[side] and Outlook(**row[side]) for side in ("before", "after")})
        for row in document["changes"]
    ]
    contracts = document["contracts"]
    total = sum(_extra_cost(change) or 0.0 for change in changes) + sum(contracts.values())
    moved = [change for change in changes if change.route_before != change.route_after]
    kept = [change for change in changes if change.route_before == change.route_after]
    bought = [(name, signed_number(cost)) for name, cost in contracts.items()]
    blocks: list[Block] = [
        *_verdict(changes, moved, total, currency),
        *([Facts(list(_facts(changes, moved, total, currency)))] if changes or contracts else []),
        Grid("Contracts that booking buys", ("Contract", heading("Extra cost", currency)), bought),
        _grid("Orders that change their route", moved, currency, with_routes=True),
        _grid("Other orders that this bears on", kept, currency, with_routes=False),
    ]
    warnings = [Text(f"Warning: {warning}", "warning") for warning in job.stored.outcome["warnings"]]
    if unread := job.stored.outcome["unread_columns"]:
        warnings.append(Text(f"Not read: {', '.join(unread)}", "warning"))
    return [Section("What changes", blocks), Section("Notes", [*warnings, *map(Text, document["notes"])])]


def _extra_cost(change: OrderChange) -> float | None:
    """None unless the order has a way both before and after."""
    return change.after.planned_cost - change.before.planned_cost if change.after and change.before else None


def _without_way(changes: Sequence[OrderChange]) -> list[OrderChange]:
    return [change for change in changes if change.unserved]


def _verdict(
    changes: Sequence[OrderChange], moved: Sequence[OrderChange], total: float, currency: str
) -> Iterator[Text]:
    late = sum(change.late for change in changes)
    stuck = len(_without_way(changes))
    words = f"The route changes for {count(len(moved), 'order')}."
    if not moved:
        words = "No order changes its route."
    if round(total, 2):
        words += f" What was booked now costs {money(abs(total), currency)} {'more' if total > 0 else 'less'}."
    if stuck:
        words += f" No way was found for {count(stuck, 'order')}."
    if declined := sum(change.declined for change in changes):
        words += f" It declines containers of {count(declined, 'order')}."
    if late:
        words += f" Of the orders below, {late:,} will be late."
    if less_sure := sum(_is_less_sure(change) and not change.late for change in changes):
        words += f" The chance of being on time falls sharply for {count(less_sure, 'order')}."
    yield Text(words, "warning" if late or stuck or less_sure else "plain", lead=True)


def _is_less_sure(change: OrderChange) -> bool:
    if not (change.has_due and change.before and change.after):
        return False
    return change.after.on_time_probability < change.before.on_time_probability - _WORRYING_FALL


def _facts(changes: Sequence[OrderChange], moved: Sequence[OrderChange], total: float, currency: str) -> Iterator[Fact]:
    detail = "at planned times, without new or withdrawn orders"
    yield Fact("Cost of the change", f"{signed_number(total)} {currency}".strip(), detail)
    if new := [change.after.planned_cost for change in changes if change.after and not change.before]:
        yield Fact("Newly planned", money(sum(new), currency), f"for {count(len(new), 'order')} without a booking")
    yield Fact("Other routes", count(len(moved), "order"))
    yield Fact("Late", count(sum(change.late for change in changes), "order"), "of those that change")
    if stuck := _without_way(changes):
        yield Fact("No way found", count(len(stuck), "order"), "their cost is in no figure")


def _grid(title: str, changes: Sequence[OrderChange], currency: str, with_routes: bool) -> Grid:
    header = ["Order", "Why", *(["New route"] if with_routes else []), "On time", heading("Extra cost", currency)]
    rows = []
    details = []
    for change in sorted(changes, key=lambda change: (not change.unserved, -abs(_extra_cost(change) or 0.0))):
        before, after = (route_in_words(route) or "none" for route in (change.route_before, change.route_after))
        details.append(Detail([f"Booked: {before}", f"Proposed: {after}"]))
        extra = _extra_cost(change)
        cost = (
            signed_number(extra) if extra is not None else number(change.after.planned_cost if change.after else None)
        )
        rows.append([change.order, change.reason, *([after] if with_routes else []), _on_time(change), cost])
    note = "Open a row for the route that is booked. An order without a booking shows its whole cost."
    return Grid(title, header, rows, note, details)


def _on_time(change: OrderChange) -> str:
    if not change.has_due:
        return UNKNOWN
    before, after = (percent(side.on_time_probability if side else None) for side in (change.before, change.after))
    return f"{before} → {after}" if change.before else after
