"""Centres whose clusters have limits on their size.

Start with `limited_search`. `starts` places the first centres, `flow` assigns clients to them,
`annealing` moves both, `limited_ascent` bounds the optimum, and `limited_tree` proves it.
"""
