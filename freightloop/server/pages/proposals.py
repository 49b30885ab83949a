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
    """A job as a proposal. It must be a replan of a whole network that has not failed."""
    return ProposalView(job, _standing(workspace, job), subject_of(job.stored.request))


def open_proposals(workspace: Workspace, desk: DeskView) -> list[ProposalView]:
    """The proposals that nobody has booked or discarded yet. Their events are not in the network."""
    replans = workspace.latest_jobs(("replan",), _JOBS_SEARCHED)
    jobs = [job for job in replans if job.stored.name == desk.name]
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
    for order, via in request.get("pins", {}).items():
        parts.append(f"pin {order} to {via}" if via else f"unpin {order}")
    if "orders" in request:
        parts.append(count(len(request["orders"]), "new order"))
    if "case" in request:
        parts.append("new files")
    words = "; ".join(parts[:_NAMED])
    if len(parts) > _NAMED:
        words += f"; and {len(parts) - _NAMED:,} more"
    return words or "only the time"


def _event_in_words(event: dict[str, Any]) -> str:
    what = event.get("event")
    target = event.get("target")
    value = event.get("value")
    if what == "miss":
        return f"{target} missed {value}"
    if value in (None, ""):
        return f"{what} {target}"
    is_bare_hours = what in ("delay", "close") and str(value)[-1].isdigit()
    unit = " h" if is_bare_hours else ""
    return f"{what} {target} ({value}{unit})"


def proposal_sections(workspace: Workspace, job: ServerJob, currency: str) -> list[Section]:
    """What booking a proposal would change, against what was booked when it was made."""
    document = json.loads(workspace.job_file(job.stored.id, tasks.CHANGES_FILE))
    changes = [_read_change(row) for row in document["changes"]]
    contracts = document["contracts"]
    extra_costs = [_extra_cost(change) or 0.0 for change in changes]
    total = sum(extra_costs) + sum(contracts.values())
    moved = [change for change in changes if change.route_before != change.route_after]
    kept = [change for change in changes if change.route_before == change.route_after]
    bought = [(name, signed_number(cost)) for name, cost in contracts.items()]
    blocks: list[Block] = [_verdict(changes, moved, total, currency)]
    if changes or contracts:
        blocks.append(Facts(list(_facts(changes, moved, total, currency))))
    blocks += [
        Grid("Contracts that booking buys", ("Contract", heading("Extra cost", currency)), bought),
        _grid("Orders that change their route", moved, currency, with_routes=True),
        _grid("Other orders that this bears on", kept, currency, with_routes=False),
    ]
    outcome = job.stored.outcome
    notes = [Text(f"Warning: {warning}", "warning") for warning in outcome["warnings"]]
    if unread := outcome["unread_columns"]:
        notes.append(Text(f"Not read: {', '.join(unread)}", "warning"))
    notes += map(Text, document["notes"])
    return [Section("What changes", blocks), Section("Notes", notes)]


def _read_change(row: dict[str, Any]) -> OrderChange:
    """An order's change from the JSON that its job left."""
    values = dict(row)
    for side in ("before", "after"):
        if row[side]:
            values[side] = Outlook(**row[side])
    return OrderChange(**values)


def _extra_cost(change: OrderChange) -> float | None:
    """What the order costs more than before; None unless it has a route both before and after."""
    return change.after.planned_cost - change.before.planned_cost if change.after and change.before else None


def _without_way(changes: Sequence[OrderChange]) -> list[OrderChange]:
    return [change for change in changes if change.unserved]


def _verdict(changes: Sequence[OrderChange], moved: Sequence[OrderChange], total: float, currency: str) -> Text:
    late = sum(change.late for change in changes)
    stuck = len(_without_way(changes))
    words = f"The route changes for {count(len(moved), 'order')}." if moved else "No order changes its route."
    if round(total, 2):
        direction = "more" if total > 0 else "less"
        words += f" What was booked now costs {money(abs(total), currency)} {direction}."
    if stuck:
        words += f" No way was found for {count(stuck, 'order')}."
    if declined := sum(change.declined for change in changes):
        words += f" It declines containers of {count(declined, 'order')}."
    if late:
        words += f" Of the orders below, {late:,} will be late."
    if less_sure := sum(_is_less_sure(change) and not change.late for change in changes):
        words += f" The chance of being on time falls sharply for {count(less_sure, 'order')}."
    return Text(words, "warning" if late or stuck or less_sure else "plain", lead=True)


def _is_less_sure(change: OrderChange) -> bool:
    if not (change.has_due and change.before and change.after):
        return False
    return change.after.on_time_probability < change.before.on_time_probability - _WORRYING_FALL


def _facts(changes: Sequence[OrderChange], moved: Sequence[OrderChange], total: float, currency: str) -> Iterator[Fact]:
    detail = "at planned times, without new or withdrawn orders"
    yield Fact("Cost of the change", f"{signed_number(total)} {currency}".strip(), detail)
    new_costs = [change.after.planned_cost for change in changes if change.after and not change.before]
    if new_costs:
        orders = count(len(new_costs), "order")
        yield Fact("Newly planned", money(sum(new_costs), currency), f"for {orders} without a booking")
    yield Fact("Other routes", count(len(moved), "order"))
    late = sum(change.late for change in changes)
    yield Fact("Late", count(late, "order"), "of those that change")
    if stuck := _without_way(changes):
        yield Fact("No way found", count(len(stuck), "order"), "their cost is in no figure")


def _grid(title: str, changes: Sequence[OrderChange], currency: str, with_routes: bool) -> Grid:
    header = ["Order", "Why"]
    if with_routes:
        header.append("New route")
    header += ["On time", heading("Extra cost", currency)]
    rows = []
    details = []
    for change in sorted(changes, key=_importance):
        before = route_in_words(change.route_before) or "none"
        after = route_in_words(change.route_after) or "none"
        details.append(Detail([f"Booked: {before}", f"Proposed: {after}"]))
        row = [change.order, change.reason]
        if with_routes:
            row.append(after)
        row += [_on_time(change), _cost(change)]
        rows.append(row)
    note = "Open a row for the route that is booked. An order without a booking shows its whole cost."
    return Grid(title, header, rows, note, details)


def _importance(change: OrderChange) -> tuple[bool, float]:
    """A key that sorts unserved orders first, and then the largest changes in cost."""
    return not change.unserved, -abs(_extra_cost(change) or 0.0)


def _cost(change: OrderChange) -> str:
    extra = _extra_cost(change)
    if extra is not None:
        return signed_number(extra)
    return number(change.after.planned_cost if change.after else None)


def _on_time(change: OrderChange) -> str:
    if not change.has_due:
        return UNKNOWN
    after = percent(change.after.on_time_probability if change.after else None)
    if change.before is None:
        return after
    return f"{percent(change.before.on_time_probability)} → {after}"
