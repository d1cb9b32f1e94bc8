from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .moves import RuledSearch

class CoverWalk(RuledSearch):
    best_cost: float
    def __init__(
        self,
        lists: tuple[NDArray, NDArray, NDArray],
        rows: tuple[NDArray, NDArray],
        weights: NDArray,
        floors: NDArray,
        rises: NDArray,
        fixed: NDArray,
        terms: tuple,
        allowance: float,
        seed: int,
    ) -> None: ...
    @property
    def best(self) -> NDArray | None: ...
    def set_budget(self, budget: float) -> bool: ...
    def walk(
        self, max_work: float, period: int, kept: float, expired: Callable[[], bool]
    ) -> None: ...

def essential_rows(pattern: Any) -> NDArray: ...
def essential_columns(pattern: Any, by_column: Any) -> NDArray: ...
def disjoint_rows(pattern: Any) -> NDArray: ...
