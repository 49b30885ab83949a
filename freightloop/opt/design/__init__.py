"""The network design MILP, its frontier, and the running of a fixed design."""
