"""What a planning desk does with a network: see it with each order's outlook, and propose a replan."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from freightloop.kinds import get_kind
from freightloop.methods.intermodal.operating import views
from freightloop.methods.intermodal.operating.status import status_of
from freightloop.methods.intermodal.replanning.changes import routes_in_words
from freightloop.methods.intermodal.replanning.published import published_orders
from freightloop.model.control import Control
from freightloop.model.desk import Desk, OrderChange, Outlook
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_state import NetworkState, OrderEntry, Scope
from freightloop.network_db import networks
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner.daily import run_daily_replan
from freightloop.runner.network_files import as_files, named_network
from freightloop.runner.replanning import Request
from freightloop.runner.status import recent_past
from freightloop.runner.storage import tables_for

_LEAST_COST_CHANGE = 0.005  # less is rounding
_LEAST_CHANCE_CHANGE = 0.05  # less may be sampling error


@dataclass(frozen=True)
class DeskProposal:
    """A stored replan, and what booking it would change on the network as that was at `version`."""

    result: IntermodalResult
    version: int  # 0 if there was no network yet
    changes: Sequence[OrderChange]
    new_contracts: Mapping[str, float]  # those that booking would buy, with what each adds to the cost


def network_versions(database: Database) -> dict[str, int]:
    """By name, a number that rises with every change to the network, whoever makes it."""
    with stored.reading(database) as connection:
        return networks.versions(connection)


def read_desk(database: Database, name: str) -> Desk:
    """The network as `status` shows it, with what each order's run expects of it."""
    with stored.reading(database) as connection:
        network = named_network(connection, name)
        since = recent_past(network)
        state = views.with_names(network.load(Scope(since=since)), {})
        outlooks = _booked_outlooks(connection, state.entries)
    orders = (*state.case.orders, *state.case.held_orders)
    return Desk(
        version=network.version,
        status=status_of(state, since),
        terminals=state.case.terminals,
        outlooks=outlooks,
        orders=orders,
    )


def propose(
    database: Database, source: Path | str, request: Request, pins: Mapping[str, str], control: Control
) -> DeskProposal:
    """Replan a whole network, store the run, and work out what booking it would change.

    Args:
        database: Holds the network, unless this is its first plan.
        source: The path of the network's new files, or its name to replan it as it stands.
        request: The events, further orders, present, method and settings.
        pins: By order, its new `via`; an empty one unpins it. Only for a network as it stands.
        control: Takes progress, and may ask to stop.
    """
    versions = network_versions(database)  # first, so that no later change goes unnoticed
    if isinstance(source, Path):
        replanned = run_daily_replan(source, request, database, control)
    else:
        with stored.reading(database) as connection:
            state = named_network(connection, source).load(Scope())
        files = _with_pins(as_files(state), views.with_names(state, {}), pins)
        replanned = run_daily_replan(files, request, database, control)
    result = stored.operable(replanned.result)
    with database.reading() as connection:
        before = _booked_outlooks(connection, replanned.entries)
    changes = _changes(result, routes_in_words(replanned.booked), before, replanned.entries)
    committed = {row.contract for row in result.case.commitments}
    bought = (row for row in result.contracts if row.bought and row.contract not in committed)
    new_contracts = {row.contract: row.fixed_cost - row.cancel_cost for row in bought}
    version = versions.get(result.case.name, 0)
    return DeskProposal(result=result, version=version, changes=list(changes), new_contracts=new_contracts)


def _with_pins(files: IntermodalCase, state: NetworkState, pins: Mapping[str, str]) -> IntermodalCase:
    """The files with a new `via` for each pinned order."""
    rows = published_orders(state.case)
    open_orders = [name for name, entry in state.entries.items() if entry.closed is None]
    missing = [name for name in pins if name not in open_orders]
    if missing:
        raise InputError(Problem(unknown("open order", name, open_orders)) for name in missing)
    pinned: list[Order] = []
    for name, via in pins.items():
        order_id = state.entries[name].id
        pinned += [replace(row, id=order_id, via=via or None) for row in rows[name]]
    flaws = replace(files, orders=tuple(pinned)).flaws()
    problems = [Problem(flaw.message) for flaw in flaws if flaw.column == "via"]
    if problems:
        raise InputError(problems)
    ids = {row.id for row in pinned}
    others = [row for row in files.orders if row.id not in ids]
    return replace(files, orders=(*others, *pinned))


def _booked_outlooks(connection: sa.Connection, entries: Mapping[str, OrderEntry]) -> dict[str, Outlook]:
    """Each order's outlook in the run that holds it, by the order's name.

    A run knows an order by its key or its id. Two orders of one run that share an id get none.
    """
    scores = tables_for(get_kind(IntermodalCase.kind)).records["scores"]
    runs = sorted({entry.run_id for entry in entries.values() if entry.run_id is not None})
    columns = ("run_id", "order", "planned_cost", "on_time_probability", "exact_on_time_probability")
    query = sa.select(*(scores.c[column] for column in columns))
    found = {}
    for run in runs:
        for row in connection.execute(query.where(scores.c.run_id == run)):
            found[row.run_id, row.order] = _outlook(row)
    sharing = Counter((entry.run_id, entry.id) for entry in entries.values())
    outlooks = {}
    for name, entry in entries.items():
        by_key = (entry.run_id, entry.key)
        by_id = (entry.run_id, entry.id)
        outlook = found.get(by_key) or found.get(by_id)
        if outlook is not None and sharing[by_id] == 1:
            outlooks[name] = outlook
    return outlooks


def _outlook(score: Any) -> Outlook:
    exact = score.exact_on_time_probability
    return Outlook(score.planned_cost, score.on_time_probability if exact is None else exact, exact is not None)


def _changes(
    result: IntermodalResult,
    routes_before: Mapping[str, str | None],
    before: Mapping[str, Outlook],
    known: Collection[str],
) -> Iterator[OrderChange]:
    """The orders that change their route, and then those that keep it at another cost or risk."""
    after = {score.order: _outlook(score) for score in result.scores}
    routes_after = routes_in_words(result.legs)
    reasons = {change.order: change.reason for change in result.changes}
    unserved = {row.order: row.reason for row in result.unserved}
    for name, reason in unserved.items():
        reasons.setdefault(name, reason)
    declined = {}
    for row in result.declined:
        if row.order not in known or row.order in reasons:  # or else it was declined before, and nothing changes
            declined[row.order] = f"{row.containers:,} of its containers are declined: {row.reason}"
    reasons |= declined
    for name, outlook in after.items():
        if name in before and _differ(before[name], outlook):
            reasons.setdefault(name, "its route now has other times, prices or risks")
    arrivals: dict[str, float] = {}
    for leg in result.legs:
        latest = arrivals.get(leg.order, leg.arrive)
        arrivals[leg.order] = max(leg.arrive, latest)
    for name, reason in reasons.items():
        order = result.case._whole_orders.get(name)
        due = order.due if order else None
        yield OrderChange(
            order=name,
            reason=reason,
            route_before=routes_before.get(name),
            route_after=routes_after.get(name),
            before=before.get(name) if name in routes_before else None,
            after=after.get(name),
            unserved=name in unserved,
            declined=name in declined,
            has_due=due is not None,
            late=due is not None and arrivals.get(name, due) > due + MOMENT,
        )


def _differ(before: Outlook, after: Outlook) -> bool:
    return (
        abs(after.planned_cost - before.planned_cost) > _LEAST_COST_CHANGE
        or abs(after.on_time_probability - before.on_time_probability) > _LEAST_CHANCE_CHANGE
    )
