"""The order of events, on which both engines must agree.

Sums of decimal hours are not exact, so the clock counts whole ticks of one `MOMENT`. At one tick services leave first,
and then cargo acts in the order of the plan. The clock only puts events in order; cargo carries its own exact times.
"""

from freightloop.model.intermodal.rules import MOMENT

TICKS_PER_HOUR = round(1 / MOMENT)
# A service keeps its doors open this long after its departure time: ready at that very moment is in time.
DOOR_TICKS = 2
# The rank of a parcel is its shipment's number times this, plus the number of parcels made in the run before it.
RANKS_PER_SHIPMENT = 2**32
# Routes that differ by less than this cost the same. Then the truck is taken, or else the service with the first id.
SAME_COST = 1e-6
