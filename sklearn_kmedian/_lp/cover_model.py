"""Integer programs for covers: the smallest that meets the needs, and the best of k centres."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._problem.control import Control, OutOfTime
from .._problem.granularity import power_of_two_below
from .._problem.needs import Needs
from .._problem.rules import Limit, MoveTerms
from .model import IsEnough, Model


class CoverModel:
    """Minimises the sum of the sizes within the quotas. The budget is the caller's to test.

    The columns are the openings, and with outliers the rows' unmet shares.
    """

    def __init__(self, needs: Needs, terms: MoveTerms, control: Control) -> None:
        self._needs, self._model = needs, Model(control)
        n, m = needs.rows.shape
        self._openings = np.arange(m)
        self._unit = power_of_two_below(np.median(terms.sizes))
        is_fixed = np.isin(self._openings, needs.fixed)
        self._model.add_columns(np.minimum(terms.sizes / self._unit, 1e9), is_fixed, 1)
        rows = needs.rows
        if needs.allowance:
            self._model.add_columns(np.zeros(n), 0, needs.weights <= needs.allowance)
            shares = np.append(np.zeros(m), np.minimum(needs.weights / needs.allowance, 1))
            self._model.add_rows(shares[None], -np.inf, 1)
            rows = sparse.hstack([rows, sparse.eye_array(n)])
        self._model.add_rows(rows, 1, np.inf)
        shape = len(terms.quotas), self._model.n_columns
        members = sparse.csr_array((np.ones(m), (terms.groups, self._openings)), shape)
        self._model.add_rows(members, -np.inf, terms.quotas)
        self._model.make_integer(self._openings)
        #: No cover has a smaller sum of sizes.
        self.bound = 0.0

    def add_limit(self, limit: Limit) -> None:
        row = np.zeros(self._model.n_columns)
        row[self._openings] = limit.coefficients
        self._model.add_rows(row[None], limit.low, limit.high)

    def solve(self, start: NDArray | None, is_enough: IsEnough) -> NDArray | None:
        """Return the smallest cover found, if any; raise Infeasible if there is none.

        It stops once ``is_enough(size, bound, n_nodes)``, or when the time is up.
        """
        model, unit = self._model, self._unit
        while True:
            if start is not None:
                model.suggest(self._openings, np.isin(self._openings, start).astype(float))
            has_time = True
            try:
                model.solve(lambda size, low, n: is_enough(unit * size, unit * low, n))
            except OutOfTime:
                has_time = False
            self.bound = max(self.bound, unit * model.integer_bound)
            values = model.values
            if values is None:
                return None
            centers = np.flatnonzero(values[self._openings] > 0.5)
            if self._needs.are_met(centers):
                return centers
            if not has_time:
                return None
            # A tolerance let slightly too much weight go unmet.
            helps = self._needs.rows[self._needs.unmet(centers)].sum(axis=0) > 0
            self.add_limit(Limit(helps, 1, np.inf))


def least_unmet(
    needs: Needs, k: int, start: NDArray, enough: Callable[[float], float], control: Control
) -> tuple[NDArray, float]:
    """Return up to k centres that leave least weight unmet, or else `start`, and a bound.

    The allowance must admit `start`. A bound of ``enough(weight)`` ends the search.
    """
    (n, m), model = needs.rows.shape, Model(control)
    # HiGHS's tolerances are absolute, so they are to be small beside the weight at stake.
    openings, unit = np.arange(m), power_of_two_below(needs.allowance / 2**16)
    may_go_unmet = needs.weights <= needs.allowance
    model.add_columns(np.zeros(m), np.isin(openings, needs.fixed), 1)
    model.add_columns(may_go_unmet * needs.weights / unit, 0, may_go_unmet)
    model.add_rows(sparse.hstack([needs.rows, sparse.eye_array(n)]), 1, np.inf)
    model.add_rows(np.append(np.ones(m), np.zeros(n))[None], 0, k)
    model.make_integer(openings)
    model.suggest(openings, np.isin(openings, start).astype(float))
    with suppress(OutOfTime):
        model.solve(
            lambda weight, low, _: weight < np.inf and unit * low >= enough(unit * weight)
        )
    values = model.values
    centers = start if values is None else np.flatnonzero(values[:m] > 0.5)
    return centers, unit * model.integer_bound
