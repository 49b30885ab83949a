"""The network design MILP, its Pareto frontier, and the recourse LP of a fixed design."""
