"""How scikit-learn's `working_memory` is shared out."""

from sklearn import get_config

from .._imposed import choice

_BYTES_PER_PAIR = 32  # at the peak, while lists are collected or merged


def working_bytes() -> int:
    return int(get_config()["working_memory"] * 2**20)


def cache_bytes() -> int:
    """Return how much the computed distances that are kept may take."""
    return working_bytes() * 5 // 8


def listed_pairs(n_clients: int) -> int:
    """Return how many near pairs, listed by client and by candidate, may replace a cache."""
    return choice("listed_pairs", max(cache_bytes() // 24, 32 * n_clients))


def flagged_pairs() -> int:
    """Return how many pairs fit in place of a cache, both ways but without their costs."""
    return choice("listed_pairs", cache_bytes() // 12)


def tile_entries() -> int:
    """Return how many numbers a temporary block may hold."""
    return max(1024, min(working_bytes() // 32 // 8, 2**22))


def pair_allowance(n_clients: int) -> int:
    """Return how many pairs lists may hold: a quarter of the memory, or 64 per client."""
    return max(working_bytes() // 4 // _BYTES_PER_PAIR, 64 * n_clients)
