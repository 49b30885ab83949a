"""Routing orders at least cost: by column generation over routes, or by the reference MILP over arcs."""
