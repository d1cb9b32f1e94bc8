"""What a source can do, and how much work that takes."""

from typing import Any, NamedTuple, Self


class Traits(NamedTuple):
    """All that an algorithm may know of a source when it chooses a method.

    Work is estimated and never timed, so that a seed gives one result. Its unit is one distance
    in few dimensions.
    """

    #: The work for one cost in a pass over all pairs.
    pair_work: float
    #: The work for one cost in a pass over just these candidates, perhaps few or scattered.
    column_work: float
    #: The work for one cost that is asked for by itself.
    single_work: float
    #: The work for writing one cost as a 16-bit code.
    code_work: float
    #: The mean work for one cost over the passes of a search, as caches fill.
    search_work: float
    #: How many clients or candidates may be copied at once within the working memory.
    max_side: int = 2**62
    #: The fewest candidates that are worth encoding at once, between two looks at the clock.
    least_batch: int = 512
    #: For how many candidates a quantised source can keep its codes.
    max_kept: int = 0
    #: Whether `Source.quantized` gives other costs than these.
    can_quantize: bool = False
    #: Whether a pass skips distant pairs, and so costs little more than its result.
    skips_far_pairs: bool = False
    #: Whether candidates with close indices are assumed to be close in space.
    is_in_spatial_order: bool = False
    #: Whether a candidate's near clients come all at once, while single costs are slow.
    lists_pairs: bool = False
    #: Whether each pass computes the allowed pairs again, as they were too many to store.
    fetches_lists: bool = False
    #: Whether the mean of some items is a point among them, to which distances can be taken.
    has_means: bool = False
    #: Whether the clients have so few dimensions that `Cells` can stand for them.
    has_cells: bool = False
    #: Whether the costs come from a Python function, so that reading them dwarfs all else.
    calls_python: bool = False
    #: Whether every cost is stored, so that a search can read them without any codes.
    stores_all_pairs: bool = False

    @classmethod
    def of(cls, pair_work: float, **others: Any) -> Self:
        """Fill in the usual estimates for a source whose pass takes this work for a pair."""
        usual: dict[str, Any] = {
            "column_work": pair_work,
            "single_work": 30 + 4 * pair_work,
            "code_work": pair_work + 0.6,
            "search_work": pair_work,
        }
        return cls(pair_work, **usual | others)
