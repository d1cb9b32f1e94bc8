"""Inputs with too many pairs to read: a summary and then steps on all rows, or the near pairs.

Start with `plan`, which picks the route. `effort` decides what is large, and how much
`sampled_search` reads. `near_search` serves many centres.
"""
