"""Land and sea, from Natural Earth's public-domain outlines at 1:50 million."""

from freightloop.model.geography.land import water_km
from freightloop.model.geography.zones import drivable

__all__ = ["drivable", "water_km"]
