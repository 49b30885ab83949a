"""The headers under which people give containers and terminal rules."""

from freightloop.model.columns import Cell, Column, Table
from freightloop.model.intermodal.rows import Lane, Order, Terminal
from freightloop.model.intermodal.sizes import checked_type

CONTAINER_TYPE = Column(
    Cell.TEXT,
    "Such as 40HC, or dry or reefer beside size. It gives size and reefer where those are empty.",
    "container_type",
    None,
    parse=checked_type,
    tentative=True,
)

_DANGEROUS = (
    "dangerous goods, dg, imo, imdg, adr, rid, adn, hazardous, hazmat, gefahrgut, imo/dg, dg/imo, imo/adr, adr/imo"
)
_NAMES = {
    # Orders. A required date is `due`, the soft limit: it then shows in the verdict, and forbids no route.
    "due": "required date, date required, required by, required delivery, required delivery date, "
    "requested delivery date",
    "size": "container size, cntr size, ctr size, box size, equipment size, unit size, size/type, sz/tp, type/size, "
    "container size/type, iso code, iso type, iso size type, container length, length ft, size ft, feet, größe",
    "container_type": "cntr type, ctr type, box type, equipment type, eq type, unit type, containertyp",
    "weight_t": "weight, gross weight, gross, gross mass, gross wt, wt, vgm, vgm weight, verified gross mass, tonnes, "
    "container weight, weight per container, gross weight per container, gewicht, bruttogewicht, brutogewicht, "
    "poids, poids brut",
    "reefer": "is reefer, refrigerated, temperature controlled, needs plug, reefer container, active reefer",
    "dangerous": f"{_DANGEROUS}, is dangerous, imo class, imdg class, adr class, dg class, hazard class, un no, "
    "un number",
    "modes": "allowed modes, modes allowed, permitted modes",
    "via": "via terminal, via service, route via",
    "latest_arrival": "arrival latest, latest arrival time, latest arrival date, hard deadline, must arrive by",
    "min_on_time": "minimum on time, service level, on time target",
    "free_until": "free time until, free time end, free time ends, end of free time, free time expiry, "
    "demurrage free until, demurrage from, demurrage start",
    "demurrage": "demurrage rate, demurrage per day, demurrage/day, daily demurrage",
    "container_no": "container number, container nr, container num, container id, containernummer, cntr no, cntr nr, "
    "cntr number, ctr no, box no, box number, box id, unit no, unit number, equipment no, equipment number, "
    "equipment id",
    "reject_cost": "rejection cost, rejection penalty, decline cost",
    # Services and roads.
    "fixed_cost": "fixed costs, fixed price, charter cost, charter price, fixkosten",
    "cancel_cost": "cancellation cost, cancellation fee, cancel fee, stornokosten",
    "capacity_teu": "max teu, maximum teu, teu max, teu capacity, teu limit, free teu, available teu, max capacity teu",
    "capacity_t": "max weight, maximum weight, weight limit, weight capacity, max gross weight, max t, max tonnes, "
    "max tons, payload, max payload",
    "reefer_plugs": "plugs, reefer slots, reefer capacity, reefer points, reefer sockets, max reefers, free plugs",
    "cutoff_hours": "cutoff before departure, cutoff hours before departure, closing hours",
    "cutoff": "cutoff time, cutoff date, cargo cutoff, gate cutoff, cy cutoff, terminal cutoff, closing, closing time, "
    "closing date, cargo closing, ladeschluss, annahmeschluss",
    "status": "service status, departure status, train status, sailing status, voyage status",
    "valid_from": "effective from, runs from, first date, gültig ab, gültig von, geldig vanaf",
    "valid_until": "valid to, valid till, valid through, valid thru, effective to, effective until, runs until, "
    "last date, gültig bis, geldig tot",
    "except": "except on, except dates, exceptions, not on, excluded dates",
    "takes_dangerous": f"{_DANGEROUS}, dangerous, dangerous allowed, dangerous goods allowed, dg allowed, imo allowed, "
    "adr allowed, hazmat allowed, dg accepted, accepts dg, accepts dangerous goods, takes dangerous goods",
    "co2_kg_per_teu": "co2e kg per teu",
    # Terminals.
    "gate_hours": "gate times, gate opening hours, gate open, opening hours, opening times, truck hours, "
    "öffnungszeiten, openingstijden",
}
# A required column, and the one that may stand in for it.
STAND_INS = {"containers": "container_no", "cost": "cost_per_teu"}


def is_orders(table: Table) -> bool:
    """Whether the table's rows are intermodal orders."""
    return issubclass(table.row_type, Order)


def is_legs(table: Table) -> bool:
    """Whether the table's rows are services or road lanes."""
    return issubclass(table.row_type, Lane)


def cargo_names(column: Column, table: Table) -> list[str]:
    """Further headers for a column. A column that is found under one of them is tentative."""
    if column.name in _NAMES and issubclass(table.row_type, Order | Lane | Terminal):
        return _NAMES[column.name].split(", ")
    return []
