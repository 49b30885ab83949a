"""The intermodal optimizers. Start at `route_planner.py`; `arc_planner.py` solves the reference MILP instead.

    routes, options, timing         a lot's routes: their times, costs and use of capacity
    labels, search, profiles        the pricing problem, by an A* label-setting search
    column_generation, master       the linear relaxation and its Lagrangian bound
    design_relaxation, two_stage    the same with contracts, for one scenario or several
    annealing, moves, design_moves  whole containers, by ruin and recreate
    enumeration, assignment         the proof of optimality, by reduced cost fixing and a MILP

A *lot* is the containers of one order that are of one sort and at one place: the commodity of the flow problem. A
*limit* is one resource of one leg: a capacity constraint.
"""
