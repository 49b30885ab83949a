"""A proven lower bound for few customers: Lagrangian relaxation over whole routes, with branching."""
