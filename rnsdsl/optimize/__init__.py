"""From a goal to its designs.

`statement` reads the goal; `decomposition` turns it into formulas over small terms; `listing` and `folding` tabulate
those as stages with options; `milp`, `dp` and `search` choose among options; `greedy` walks the formulas directly.
"""
