"""The one owner of the networks' tables. Each function works within the caller's transaction.

Reading takes the open orders, the coming services and what a `Scope` adds, all by index. Writing touches only rows
that changed. So neither grows with a network's history.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter, itemgetter
from typing import Any

import sqlalchemy as sa

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Lane, Order, Service, Terminal
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.intermodal.state import Acceptance, Closure, Commitment, Event, PriorLeg
from freightloop.model.intermodal.uncertainty import Disruption, Distribution
from freightloop.model.network_state import NetworkState, OrderEntry, Scope, all_cells, cells
from freightloop.network_db import operation as tables
from freightloop.network_db.schema import now_utc

_AT_ONCE = 900  # values in one statement; old SQLite takes 999
_SMALL_TABLES = {"terminals": Terminal, "distributions": Distribution, "disruptions": Disruption}
_STAGES = {"open": "orders", "held": "held_orders", "published": "published_orders"}


def names(connection: sa.Connection) -> list[str]:
    """The names of all networks, sorted."""
    return sorted(connection.scalars(sa.select(tables.networks.c.name)))


def versions(connection: sa.Connection) -> dict[str, int]:
    """By name. What was read of a network holds for as long as its version stays the same."""
    rows = connection.execute(sa.select(tables.networks.c.name, tables.networks.c.version))
    return {row.name: row.version for row in rows}


def bookings_without_network(connection: sa.Connection) -> list[int]:
    """The runs that the first release booked, which had no network tables, in the order of booking."""
    bookings = tables.bookings
    query = sa.select(bookings.c.run_id).where(bookings.c.network.not_in(sa.select(tables.networks.c.name)))
    return list(connection.scalars(query.order_by(bookings.c.booked_utc, bookings.c.run_id)))


def forget_run(connection: sa.Connection, run: int) -> None:
    """For a run that holds no booking, and is to be deleted."""
    connection.execute(tables.networks.update().where(tables.networks.c.last_run_id == run).values(last_run_id=None))
    connection.execute(tables.commitments.update().where(tables.commitments.c.run == run).values(run=None))


def find(connection: sa.Connection, name: str) -> "StoredNetwork | None":
    """The network of this name, if there is one."""
    row = connection.execute(sa.select(tables.networks).where(tables.networks.c.name == name)).first()
    return None if row is None else StoredNetwork(connection, row)


def create(connection: sa.Connection, settings: IntermodalSettings) -> "StoredNetwork":
    """A new and empty network, under the name in its settings."""
    connection.execute(tables.networks.insert().values(name=settings.name, settings=settings.model_dump_json()))
    created = find(connection, settings.name)
    assert created is not None
    return created


class StoredNetwork:
    """One network, within one transaction."""

    def __init__(self, connection: sa.Connection, row: sa.Row[Any]) -> None:
        self._connection = connection
        self._row = row
        self.name: str = row.name
        self.version: int = row.version
        self.last_run: int | None = row.last_run_id
        self.clock: float | None = row.now_hours
        self.previous_clock: float | None = row.previous_now_hours
        stored = json.loads(row.settings)
        stored["replan"] |= {"now": self.clock, "news": False}
        self.settings = IntermodalSettings.model_validate(stored)

    # Reading

    def entries(self, ids: Collection[str], keys: Collection[str] = ()) -> list[OrderEntry]:
        """Of the orders with any of these ids or keys, open or not."""
        orders = tables.orders
        found = {entry.key: entry for entry in self._among(orders, OrderEntry, orders.c.id, ids)}
        return [*found.values(), *self._among(orders, OrderEntry, orders.c.key, {*keys} - found.keys())]

    def keys_of_run(self, run: int) -> list[str]:
        """The keys of the orders whose booking a run holds."""
        return [entry.key for entry in self._rows(tables.orders, OrderEntry, tables.orders.c.run_id == run)]

    def existing_services(self, ids: Collection[str]) -> set[str]:
        """Those of the ids that are services of the network."""
        return {row.id for row in self._among(tables.services, Service, tables.services.c.id, ids)}

    def events_since(self, time: float) -> list[Event]:
        """The events that became known at this time or later."""
        return self._rows(tables.events, Event, tables.events.c.at >= time)

    def load(self, scope: Scope) -> NetworkState:
        """The open orders and coming services, and what the scope adds of the past."""
        since = self.clock if scope.since is None else scope.since
        since = -math.inf if since is None else since
        entries = {entry.key: entry for entry in self._entries_in(scope, since)}
        legs = self._among(tables.legs, PriorLeg, tables.legs.c["order"], entries)
        used = {leg.leg for leg in legs}
        services = self._services_in({*scope.services, *scope.cargo_of, *used}, since)
        events = self._events_of(entries.keys(), services.keys())
        rows = defaultdict(list)
        for chunk in _chunks(entries):
            for *values, stage in self._select(tables.order_rows, Order, tables.order_rows.c.id.in_(chunk), "stage"):
                rows[_STAGES[stage]].append(_build(Order, values))
        roads = self._select(tables.roads, Lane, sa.true(), "listed")
        others: dict[str, Any] = {name: tuple(own) for name, own in rows.items()}
        for name, row_type in _SMALL_TABLES.items():
            others[name] = tuple(self._rows(getattr(tables, name), row_type, sa.true()))
        case = IntermodalCase(
            settings=self.settings,
            services=tuple(sorted(services.values(), key=attrgetter("depart", "id"))),
            published_services=tuple(self._published_among(services)),
            roads=tuple(_build(Lane, values) for *values, listed in roads if listed or values[0] in used),
            prior_legs=tuple(legs),
            acceptances=tuple(self._among(tables.acceptances, Acceptance, tables.acceptances.c["order"], entries)),
            commitments=tuple(self._rows(tables.commitments, Commitment, sa.true())),
            events=tuple(events),
            closures=tuple(Closure.of(event) for event in events if event.event == "close"),
            **others,
        )
        return NetworkState(case, entries, self._row.method, self.last_run, self.previous_clock)

    def _entries_in(self, scope: Scope, since: float) -> list[OrderEntry]:
        orders = tables.orders
        entries = self._rows(orders, OrderEntry, orders.c.closed.is_(None))
        entries += self._rows(orders, OrderEntry, orders.c.closed > since)
        carried = {leg.order for leg in self._among(tables.legs, PriorLeg, tables.legs.c.leg, scope.cargo_of)}
        further = {*scope.orders, *carried} - {entry.key for entry in entries}
        return sorted([*entries, *self._among(orders, OrderEntry, orders.c.key, further)], key=attrgetter("key"))

    def _services_in(self, ids: set[str], since: float) -> dict[str, Service]:
        table = tables.services
        services = {row.id: row for row in self._rows(table, Service, table.c.ends > since)}
        past = self._among(table, Service, table.c.id, ids - services.keys())
        # A vehicle's legs must have no gaps, or cargo would seem to stay aboard across one.
        if vehicles := {row.vehicle for row in past if row.vehicle is not None}:
            first = min(row.depart for row in past if row.vehicle is not None)
            between = self._rows(table, Service, table.c.ends.between(first, since) & table.c.vehicle.is_not(None))
            past += [row for row in between if row.vehicle in vehicles]
        return services | {row.id: row for row in past}

    def _events_of(self, orders: Collection[str], services: Collection[str]) -> list[Event]:
        table = tables.events
        targets = {*orders, *services}
        conditions: list[sa.ColumnElement[bool]] = [sa.true()]  # few rows are read sooner than many targets are asked
        if self._has_more_rows(table, len(targets)):
            conditions = [table.c.event == "close", *(table.c.target.in_(chunk) for chunk in _chunks(targets))]
        rows = {
            number: values
            for where in conditions
            for *values, number in self._select(table, Event, where, "row_number")
        }
        events = (_build(Event, values) for _, values in sorted(rows.items()))
        return [
            e for e in events if e.subject == "terminal" or e.target in (orders if e.subject == "order" else services)
        ]

    def _has_more_rows(self, table: sa.Table, count: int) -> bool:
        query = sa.select(table.c.network).where(table.c.network == self.name).offset(count).limit(1)
        return self._connection.execute(query).first() is not None

    def _published_among(self, ids: Collection[str]) -> list[Service]:
        table = tables.published_services
        if self._has_more_rows(table, len(ids)):
            return self._among(table, Service, table.c.id, ids)
        return [row for row in self._rows(table, Service, sa.true()) if row.id in ids]

    def _select(self, table: sa.Table, row_type: type, where: Any, *more: str) -> Sequence[Sequence[Any]]:
        columns = [table.c[name] for name in (*_names(row_type), *more)]
        rows = self._connection.execute(
            sa.select(*columns, *list(table.primary_key)[1:]).where(table.c.network == self.name, where)
        ).all()
        # Sorted here: with ORDER BY, SQLite walks the whole network by its key rather than use the fitting index.
        by_key = sorted(map(tuple, rows), key=itemgetter(slice(len(columns), None)))
        return [row[: len(columns)] for row in by_key]

    def _rows(self, table: sa.Table, row_type: type, where: Any) -> list[Any]:
        names = _names(row_type)
        return [row_type(**dict(zip(names, values, strict=True))) for values in self._select(table, row_type, where)]

    def _among(
        self, table: sa.Table, row_type: type, column: sa.ColumnElement[Any], values: Iterable[str]
    ) -> list[Any]:
        return [row for chunk in _chunks(values) for row in self._rows(table, row_type, column.in_(chunk))]

    # Writing

    def save(self, before: NetworkState, after: NetworkState, with_totals: bool = True) -> None:
        """Write what differs between a state that was loaded and a later one. Orders are named by their keys.

        `with_totals` brings `bookings` and `booked_slots` up to date.
        """
        old = before.case
        new = after.case
        values = {
            "now_hours": after.clock,
            "previous_now_hours": after.previous_clock,
            "method": after.method,
            "last_run_id": after.last_run,
            "settings": new.settings.model_dump_json(),
            "version": tables.networks.c.version + 1,
        }
        self._connection.execute(tables.networks.update().where(tables.networks.c.name == self.name).values(values))
        for name in _SMALL_TABLES:
            if getattr(old, name) != getattr(new, name):
                table = getattr(tables, name)
                self._connection.execute(table.delete().where(table.c.network == self.name))
                self._insert(table, [(*cells(row), number) for number, row in enumerate(getattr(new, name), start=1)])
        self._save_roads(old.roads, new.roads)
        self._save(tables.services, "id", old.services, new.services, lambda row, _: (_ends(row),))
        self._save(tables.published_services, "id", old.published_services, new.published_services)
        changed = self._save(tables.orders, "key", before.entries.values(), after.entries.values())
        changed |= self._save(tables.legs, "order", old.prior_legs, new.prior_legs, lambda _, number: (number,))
        self._save_groups(tables.order_rows, "id", _order_rows(old), _order_rows(new))
        self._save(tables.acceptances, "order", old.acceptances, new.acceptances)
        self._save(tables.commitments, "contract", old.commitments, new.commitments)
        self._add_events(old.events, new.events)
        runs = {state.entries[key].run_id for state in (before, after) for key in changed if key in state.entries}
        for run in sorted(filter(None, runs)) if with_totals else ():
            self._sum_up(run)

    def _save_roads(self, old: Sequence[Lane], new: Sequence[Lane]) -> None:
        listed = {row.id for row in new}
        before = {row.id: [(*cells(row), True)] for row in old}
        after = {row.id: [(*cells(row), row.id in listed)] for row in (*old, *new)}
        self._save_groups(tables.roads, "id", before, after)

    def _save(
        self,
        table: sa.Table,
        key: str,
        old: Iterable[Any],
        new: Iterable[Any],
        further: Callable[[Any, int], tuple[Any, ...]] = lambda row, number: (),
    ) -> set[str]:
        def groups(rows: Iterable[Any]) -> dict[str, list[tuple[Any, ...]]]:
            grouped: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
            for row in rows:
                group = grouped[getattr(row, key)]
                group.append((*cells(row), *further(row, len(group) + 1)))
            return grouped

        return self._save_groups(table, key, groups(old), groups(new))

    def _save_groups(self, table: sa.Table, key: str, old: dict[str, list[Any]], new: dict[str, list[Any]]) -> set[str]:
        """Replace the rows of each key whose rows differ, and return those keys."""
        changed = [name for name in old | new if old.get(name) != new.get(name)]
        for chunk in _chunks(changed):
            self._connection.execute(table.delete().where(table.c.network == self.name, table.c[key].in_(chunk)))
        self._insert(table, [row for name in changed for row in new.get(name, ())])
        return set(changed)

    def _add_events(self, old: Sequence[Event], new: Sequence[Event]) -> None:
        fresh = list((Counter(all_cells(new)) - Counter(all_cells(old))).elements())
        table = tables.events
        if fresh:
            last = self._connection.scalar(
                sa.select(sa.func.max(table.c.row_number)).where(table.c.network == self.name)
            )
            self._insert(table, [(*row, number) for number, row in enumerate(fresh, start=(last or 0) + 1)])

    def _insert(self, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
        """Drivers refuse NumPy's scalars, so each cell becomes its column's own type."""
        columns = [(column.name, column.type.python_type) for column in list(table.columns)[1:]]
        records = [
            {"network": self.name}
            | {name: None if cell is None else sort(cell) for (name, sort), cell in zip(columns, row, strict=True)}
            for row in rows
        ]
        if records:
            self._connection.execute(table.insert(), records)

    def _sum_up(self, run: int) -> None:
        bookings = tables.bookings
        execute = self._connection.execute
        execute(tables.booked_slots.delete().where(tables.booked_slots.c.run_id == run))
        if not (keys := self.keys_of_run(run)):
            execute(bookings.delete().where(bookings.c.run_id == run))
            return
        if execute(sa.select(bookings.c.run_id).where(bookings.c.run_id == run)).first() is None:
            execute(bookings.insert().values(run_id=run, network=self.name, booked_utc=now_utc()))
        slots: Counter[str] = Counter()
        for leg in self._among(tables.legs, PriorLeg, tables.legs.c["order"], keys):
            slots[leg.leg] += leg.containers
        if services := sorted(self.existing_services(slots)):
            rows = [{"run_id": run, "service": service, "slots": slots[service]} for service in services]
            execute(tables.booked_slots.insert(), rows)


def _order_rows(case: IntermodalCase) -> dict[str, list[tuple[Any, ...]]]:
    grouped: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for stage, table in _STAGES.items():
        for row in getattr(case, table):
            grouped[row.id].append((*cells(row), len(grouped[row.id]) + 1, stage))
    return grouped


def _ends(service: Service) -> float:
    return (service.depart if service.depart_latest is None else service.depart_latest) + service.hours


@cache
def _names(row_type: type) -> list[str]:
    return [field.name for field in fields(row_type)]


def _build(row_type: type, values: Sequence[Any]) -> Any:
    return row_type(**dict(zip(_names(row_type), values, strict=True)))


def _chunks(values: Iterable[str]) -> Iterator[list[str]]:
    listed = sorted(values)
    return (listed[start : start + _AT_ONCE] for start in range(0, len(listed), _AT_ONCE))
