"""A network from day to day: what runs see of it, and what booking makes of it. Nothing here touches a database."""
