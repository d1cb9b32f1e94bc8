from numpy.typing import NDArray

from .costs import Costs
from .scale import Scale

TRIANGLE_STEP: int

def encode(costs: Costs, scale: Scale, out: NDArray, slots: NDArray) -> bool: ...
def mirror(lines: NDArray, slots: NDArray, columns: NDArray, out: NDArray) -> None: ...

class Products:
    def __init__(
        self, points: Costs, origin: NDArray, scale: Scale, squared: bool
    ) -> None: ...
    def encode(
        self,
        clients: Costs,
        out: NDArray,
        slots: NDArray,
        max_entries: int,
        n_threads: int,
    ) -> None: ...
    def encode_triangle(
        self, out: NDArray, start: int, stop: int, n_threads: int
    ) -> None: ...
