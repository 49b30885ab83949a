"""Routes of least fuel: the search, the classic heuristics, the exact models and the bounds."""
