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

_Cells = tuple[Any, ...]  # a row of a table, without the network's name
_Groups = dict[str, list[_Cells]]  # rows, by the key under which they are replaced together


def names(connection: sa.Connection) -> list[str]:
    """The names of all networks, sorted."""
    return sorted(connection.scalars(sa.select(tables.networks.c.name)))


def versions(connection: sa.Connection) -> dict[str, int]:
    """The version of each network, by name. What was read of one holds for as long as its version stays the same."""
    own = tables.networks.c
    rows = connection.execute(sa.select(own.name, own.version))
    return {row.name: row.version for row in rows}


def bookings_without_network(connection: sa.Connection) -> list[int]:
    """The runs that the first release booked, which had no network tables, in the order of booking."""
    booking = tables.bookings.c
    known = sa.select(tables.networks.c.name)
    query = sa.select(booking.run_id).where(booking.network.not_in(known))
    return list(connection.scalars(query.order_by(booking.booked_utc, booking.run_id)))


def forget_run(connection: sa.Connection, run: int) -> None:
    """Clear the networks' references to a run that holds no booking, so that it can be deleted."""
    networks = tables.networks.update().where(tables.networks.c.last_run_id == run)
    connection.execute(networks.values(last_run_id=None))
    commitments = tables.commitments.update().where(tables.commitments.c.run == run)
    connection.execute(commitments.values(run=None))


def find(connection: sa.Connection, name: str) -> "StoredNetwork | None":
    """The network of this name, if there is one."""
    query = sa.select(tables.networks).where(tables.networks.c.name == name)
    row = connection.execute(query).first()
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
        """The entries of some orders, open or not.

        Args:
            ids: The ids that the user's files give them.
            keys: The keys under which the network stores further ones.
        """
        orders = tables.orders
        by_id = self._among(orders, OrderEntry, orders.c.id, ids)
        found = {entry.key: entry for entry in by_id}
        by_key = self._among(orders, OrderEntry, orders.c.key, set(keys) - found.keys())
        return [*found.values(), *by_key]

    def keys_of_run(self, run: int) -> list[str]:
        """The keys of the orders whose booking a run holds."""
        entries = self._rows(tables.orders, OrderEntry, tables.orders.c.run_id == run)
        return [entry.key for entry in entries]

    def existing_services(self, ids: Collection[str]) -> set[str]:
        """Those of the ids that are services of the network."""
        services = self._among(tables.services, Service, tables.services.c.id, ids)
        return {service.id for service in services}

    def events_since(self, time: float) -> list[Event]:
        """The events that became known at `time` or later, in hours from the network's start."""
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
        others: dict[str, Any] = self._orders_by_stage(entries)
        for name, row_type in _SMALL_TABLES.items():
            rows = self._rows(getattr(tables, name), row_type, sa.true())
            others[name] = tuple(rows)
        case = IntermodalCase(
            settings=self.settings,
            services=tuple(sorted(services.values(), key=attrgetter("depart", "id"))),
            published_services=tuple(self._published_among(services)),
            roads=tuple(self._roads_in(used)),
            prior_legs=tuple(legs),
            acceptances=tuple(self._among(tables.acceptances, Acceptance, tables.acceptances.c["order"], entries)),
            commitments=tuple(self._rows(tables.commitments, Commitment, sa.true())),
            events=tuple(events),
            closures=tuple(Closure.of(event) for event in events if event.event == "close"),
            **others,
        )
        return NetworkState(
            case, entries, method=self._row.method, last_run=self.last_run, previous_clock=self.previous_clock
        )

    def _orders_by_stage(self, keys: Iterable[str]) -> dict[str, tuple[Order, ...]]:
        """The rows of these orders, by the table of the case that each belongs to."""
        table = tables.order_rows
        rows = defaultdict(list)
        for chunk in _chunks(keys):
            for *values, stage in self._select(table, Order, table.c.id.in_(chunk), "stage"):
                rows[_STAGES[stage]].append(_build(Order, values))
        return {name: tuple(orders) for name, orders in rows.items()}

    def _roads_in(self, used: Collection[str]) -> Iterator[Lane]:
        """The roads that the files list, and the dropped ones that are `used`."""
        for *values, is_listed in self._select(tables.roads, Lane, sa.true(), "listed"):
            road_id = values[0]
            if is_listed or road_id in used:
                yield _build(Lane, values)

    def _entries_in(self, scope: Scope, since: float) -> list[OrderEntry]:
        orders = tables.orders
        entries = self._rows(orders, OrderEntry, orders.c.closed.is_(None))
        entries += self._rows(orders, OrderEntry, orders.c.closed > since)
        legs = self._among(tables.legs, PriorLeg, tables.legs.c.leg, scope.cargo_of)
        carried = {leg.order for leg in legs}
        further = {*scope.orders, *carried} - {entry.key for entry in entries}
        entries += self._among(orders, OrderEntry, orders.c.key, further)
        return sorted(entries, key=attrgetter("key"))

    def _services_in(self, ids: set[str], since: float) -> dict[str, Service]:
        table = tables.services
        coming = self._rows(table, Service, table.c.ends > since)
        services = {row.id: row for row in coming}
        past = self._among(table, Service, table.c.id, ids - services.keys())
        # A vehicle's legs must have no gaps, or cargo would seem to stay aboard across one.
        vehicles = {row.vehicle for row in past if row.vehicle is not None}
        if vehicles:
            first = min(row.depart for row in past if row.vehicle is not None)
            ends_between = table.c.ends.between(first, since)
            between = self._rows(table, Service, ends_between & table.c.vehicle.is_not(None))
            past += [row for row in between if row.vehicle in vehicles]
        return services | {row.id: row for row in past}

    def _events_of(self, orders: Collection[str], services: Collection[str]) -> list[Event]:
        """The events of these orders and services, and of all terminals, in the order in which they were stored."""
        table = tables.events
        targets = {*orders, *services}
        conditions: list[sa.ColumnElement[bool]] = [sa.true()]  # few rows are read sooner than many targets are asked
        if self._has_more_rows(table, len(targets)):
            conditions = [table.c.event == "close"]
            conditions += [table.c.target.in_(chunk) for chunk in _chunks(targets)]
        rows = {}
        for where in conditions:
            for *values, number in self._select(table, Event, where, "row_number"):
                rows[number] = values
        events = []
        for number in sorted(rows):
            event = _build(Event, rows[number])
            wanted = orders if event.subject == "order" else services
            if event.subject == "terminal" or event.target in wanted:
                events.append(event)
        return events

    def _is_own(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """The condition for this network's rows of a table."""
        return table.c.network == self.name

    def _has_more_rows(self, table: sa.Table, count: int) -> bool:
        own_rows = sa.select(table.c.network).where(self._is_own(table))
        query = own_rows.offset(count).limit(1)
        return self._connection.execute(query).first() is not None

    def _published_among(self, ids: Collection[str]) -> list[Service]:
        table = tables.published_services
        if self._has_more_rows(table, len(ids)):
            return self._among(table, Service, table.c.id, ids)
        return [row for row in self._rows(table, Service, sa.true()) if row.id in ids]

    def _select(self, table: sa.Table, row_type: type, where: Any, *more: str) -> Sequence[Sequence[Any]]:
        """For each row, in the order of the primary key: the cells of `row_type`'s fields, and then those of `more`."""
        columns = [table.c[name] for name in (*_names(row_type), *more)]
        _, *key_columns = table.primary_key  # the first is the network's name
        query = sa.select(*columns, *key_columns).where(self._is_own(table), where)
        rows = self._connection.execute(query).all()
        width = len(columns)
        # Sorted here: with ORDER BY, SQLite walks the whole network by its key rather than use the fitting index.
        by_key = sorted(map(tuple, rows), key=itemgetter(slice(width, None)))
        return [row[:width] for row in by_key]

    def _rows(self, table: sa.Table, row_type: type, where: Any) -> list[Any]:
        names = _names(row_type)
        rows = self._select(table, row_type, where)
        return [row_type(**dict(zip(names, values, strict=True))) for values in rows]

    def _among(
        self, table: sa.Table, row_type: type, column: sa.ColumnElement[Any], values: Iterable[str]
    ) -> list[Any]:
        """The rows that have one of the values in a column."""
        rows = []
        for chunk in _chunks(values):
            rows += self._rows(table, row_type, column.in_(chunk))
        return rows

    # Writing

    def save(self, before: NetworkState, after: NetworkState, with_totals: bool = True) -> None:
        """Write what differs between two states, and raise the network's version. Orders are named by their keys.

        Args:
            before: A state that was loaded.
            after: A later state, of the same scope.
            with_totals: Whether to bring the tables `bookings` and `booked_slots` up to date.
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
        update = tables.networks.update().where(tables.networks.c.name == self.name)
        self._connection.execute(update.values(values))
        for name in _SMALL_TABLES:
            if getattr(old, name) != getattr(new, name):
                self._replace_all(getattr(tables, name), getattr(new, name))
        self._save_roads(old.roads, new.roads)
        self._save(tables.services, "id", old.services, new.services, lambda row, _: (_ends(row),))
        self._save(tables.published_services, "id", old.published_services, new.published_services)
        changed = self._save(tables.orders, "key", before.entries.values(), after.entries.values())
        changed |= self._save(tables.legs, "order", old.prior_legs, new.prior_legs, lambda _, number: (number,))
        self._save_groups(tables.order_rows, "id", _order_rows(old), _order_rows(new))
        self._save(tables.acceptances, "order", old.acceptances, new.acceptances)
        self._save(tables.commitments, "contract", old.commitments, new.commitments)
        self._add_events(old.events, new.events)
        if with_totals:
            for run in sorted(_runs_of(changed, before) | _runs_of(changed, after)):
                self._sum_up(run)

    def _replace_all(self, table: sa.Table, rows: Iterable[Any]) -> None:
        self._connection.execute(table.delete().where(self._is_own(table)))
        numbered = [(*cells(row), number) for number, row in enumerate(rows, start=1)]
        self._insert(table, numbered)

    def _save_roads(self, old: Sequence[Lane], new: Sequence[Lane]) -> None:
        listed = {row.id for row in new}
        before = {row.id: [(*cells(row), True)] for row in old}
        after = {}
        for row in (*old, *new):  # a road that was dropped stays, unlisted
            after[row.id] = [(*cells(row), row.id in listed)]
        self._save_groups(tables.roads, "id", before, after)

    def _save(
        self,
        table: sa.Table,
        key: str,
        old: Iterable[Any],
        new: Iterable[Any],
        further: Callable[[Any, int], _Cells] = lambda row, number: (),
    ) -> set[str]:
        """Replace the rows of each key whose rows differ, and return those keys.

        `further` gives the cells that the table has beyond a row's fields, from the row and its number within its key.
        """

        def groups(rows: Iterable[Any]) -> _Groups:
            grouped: _Groups = defaultdict(list)
            for row in rows:
                group = grouped[getattr(row, key)]
                number = len(group) + 1
                group.append((*cells(row), *further(row, number)))
            return grouped

        return self._save_groups(table, key, groups(old), groups(new))

    def _save_groups(self, table: sa.Table, key: str, old: _Groups, new: _Groups) -> set[str]:
        """Replace the rows of each key whose rows differ, and return those keys."""
        changed = [name for name in old | new if old.get(name) != new.get(name)]
        for chunk in _chunks(changed):
            delete = table.delete().where(self._is_own(table), table.c[key].in_(chunk))
            self._connection.execute(delete)
        self._insert(table, [row for name in changed for row in new.get(name, ())])
        return set(changed)

    def _add_events(self, old: Sequence[Event], new: Sequence[Event]) -> None:
        fresh = Counter(all_cells(new)) - Counter(all_cells(old))
        if not fresh:
            return
        table = tables.events
        highest_number = sa.func.max(table.c.row_number)
        query = sa.select(highest_number).where(self._is_own(table))
        last = self._connection.scalar(query) or 0
        numbered = enumerate(fresh.elements(), start=last + 1)
        self._insert(table, [(*row, number) for number, row in numbered])

    def _insert(self, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
        """Add rows to the network. Drivers refuse NumPy's scalars, so each cell becomes its column's own type."""
        _, *columns = table.columns  # the first is the network's name
        types = [(column.name, column.type.python_type) for column in columns]
        records = []
        for row in rows:
            record: dict[str, Any] = {"network": self.name}
            for (name, python_type), cell in zip(types, row, strict=True):
                record[name] = None if cell is None else python_type(cell)
            records.append(record)
        if records:
            self._connection.execute(table.insert(), records)

    def _sum_up(self, run: int) -> None:
        """Bring a run's rows of `bookings` and `booked_slots` up to date."""
        bookings = tables.bookings
        execute = self._connection.execute
        execute(tables.booked_slots.delete().where(tables.booked_slots.c.run_id == run))
        keys = self.keys_of_run(run)
        if not keys:
            execute(bookings.delete().where(bookings.c.run_id == run))
            return
        booking = sa.select(bookings.c.run_id).where(bookings.c.run_id == run)
        if execute(booking).first() is None:
            execute(bookings.insert().values(run_id=run, network=self.name, booked_utc=now_utc()))
        slots: Counter[str] = Counter()
        for leg in self._among(tables.legs, PriorLeg, tables.legs.c["order"], keys):
            slots[leg.leg] += leg.containers
        services = sorted(self.existing_services(slots))
        if services:
            rows = [{"run_id": run, "service": service, "slots": slots[service]} for service in services]
            execute(tables.booked_slots.insert(), rows)


def _runs_of(keys: Iterable[str], state: NetworkState) -> set[int]:
    """The runs that hold the bookings of these orders in a state."""
    entries = [state.entries[key] for key in keys if key in state.entries]
    return {entry.run_id for entry in entries if entry.run_id}


def _order_rows(case: IntermodalCase) -> _Groups:
    grouped: _Groups = defaultdict(list)
    for stage, table in _STAGES.items():
        for row in getattr(case, table):
            group = grouped[row.id]
            number = len(group) + 1
            group.append((*cells(row), number, stage))
    return grouped


def _ends(service: Service) -> float:
    """The latest time at which a service arrives, on paper."""
    latest_departure = service.depart if service.depart_latest is None else service.depart_latest
    return latest_departure + service.hours


@cache
def _names(row_type: type) -> list[str]:
    return [field.name for field in fields(row_type)]


def _build(row_type: type, values: Sequence[Any]) -> Any:
    return row_type(**dict(zip(_names(row_type), values, strict=True)))


def _chunks(values: Iterable[str]) -> Iterator[list[str]]:
    listed = sorted(values)
    for start in range(0, len(listed), _AT_ONCE):
        yield listed[start : start + _AT_ONCE]
