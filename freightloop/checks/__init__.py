"""A checker per kind: feasibility and cost from the case alone, sharing no code with the optimizer."""
