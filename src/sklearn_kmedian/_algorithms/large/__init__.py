"""Inputs with too many pairs to read: a summary, then steps on all rows.

Start with `sampled_search`. `effort` alone decides what is large, and how much to read.
"""
