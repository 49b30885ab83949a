"""The intermodal optimizers. Start at `route_planner.py`; `arc_planner.py` solves the reference MILP instead.

    lots, routes, options, timing   the lots, and their routes' times, costs and use of capacity
    search, labels, label_*         the pricing problem, by an A* label-setting search
    potentials, profiles, bundles   the lower bounds that guide it, and the timetable as it reads it
    linear_relaxation               the linear relaxation and its Lagrangian bound, by the next two
    column_generation, master       without a choice of contracts
    design_relaxation, two_stage    with one, for one scenario or several
    annealing, moves, design_moves  whole containers, by ruin and recreate
    enumeration, assignment         the proof of optimality, by reduced cost fixing and a MILP

A *lot* is the containers of one order that are of one sort and at one place: the commodity of the flow problem. A
*limit* is one resource of one leg: a capacity constraint.
"""
