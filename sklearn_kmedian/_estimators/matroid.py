"""Matroid median: the centres must be an independent set of a matroid."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._algorithms.roundings.constrained_rounding import round_matroid
from .._algorithms.search.starts_under_rules import allowed_start, complete_basis
from .._inputs.matroids import check_oracle, check_quotas
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_certify, check_count, check_option
from .._inputs.task import Task
from .._problem.matroids import OracleMatroid, Quotas
from .._problem.problem import Problem, Solution
from .._problem.rules import Cardinality, Rule
from .._solving.methods import auto_or_exact, start_for_rounding
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class MatroidMedian(BaseKMedian):
    """k-median with quotas per group of candidates, or under any other matroid.

    Choose it for limits such as "at most two depots in each region". As many centres
    open as the limits admit. With no limit but `n_clusters` it is plain k-median.

    Parameters
    ----------
    n_clusters : int or None, default=8
        The most centres in all. None leaves that to the quotas or the matroid.
    groups : array-like of shape (n_candidates,), default=None
        A label for each candidate.
    quotas : dict or int, default=None
        The most centres for each label, or one number for all. A label that the dict
        leaves out has no quota.
    matroid : object, default=None
        In place of `groups` and `quotas`: an object with a method
        ``is_independent(indices) -> bool`` or ``rank(indices) -> int``, which gets a
        sorted array of indices of candidates. The bound holds only if the sets that it
        admits really form a matroid.
    method : {"auto", "iterative-rounding", "exact"}, default="auto"
        ``"auto"`` is the bound-guided search of :class:`KMedian`, and ``"exact"`` goes
        on to prove the optimum. ``"iterative-rounding"`` is the algorithm of [1]_.
    $method_time
    $certify
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound
    n_clusters_ : int
        The number of centres.

    See Also
    --------
    KMedian : Limits only the number of centres.
    KnapsackMedian : Limits the sum of their opening costs.

    Notes
    -----
    With metric costs, iterative rounding costs in expectation at most 7.081 times the
    optimum; it takes the time and memory of a few LPs. ``"auto"`` has no ratio but its
    proven gap, and takes O(n m) time a round and linear memory. On large inputs it
    works from a coreset, as :class:`KMedian` does. ``"exact"`` can take exponential time.

    $iterative_rounding_references

    Examples
    --------
    >>> from sklearn_kmedian import MatroidMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = MatroidMedian(groups=list("abbbbc"), quotas={"a": 0, "b": 1}).fit(X)
    >>> model.medoid_indices_
    array([1, 5])
    """

    _has_bound = True

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        groups: Any = None,
        quotas: Any = None,
        matroid: Any = None,
        method: str = "auto",
        max_time: float | None = None,
        certify: bool | str = "auto",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.groups = groups
        self.quotas = quotas
        self.matroid = matroid
        self.method = method
        self.max_time = max_time
        self.certify = certify
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        certify = check_certify(self.certify)
        method = check_option(self.method, "method", ("auto", "iterative-rounding", "exact"))
        problem, rule = self._constrained_problem(task)
        start = allowed_start(problem, rule, task.rng, task.control)
        if not len(start):
            raise ValueError("The quotas or the matroid admit no candidate at all as a centre.")
        if method == "iterative-rounding":
            known = start_for_rounding(task, problem, rule, start)
            best = round_matroid(problem, rule, known, task.rng, task.untimed)
        else:
            best = auto_or_exact(task, problem, rule, start, method, certify)
        centers = complete_basis(problem, rule, best.centers)
        self.n_clusters_ = len(centers)
        return replace(best, centers=centers)

    def _constrained_problem(self, task: Task) -> tuple[Problem, Rule]:
        has_quotas = self.groups is not None or self.quotas is not None
        if not has_quotas and self.matroid is None:
            k = task.check_n_clusters(self.n_clusters)
            return task.build_problem(k), Cardinality(k)
        if has_quotas and self.matroid is not None:
            raise ValueError("Give either groups and quotas, or matroid, but not both.")
        k = int(task.is_eligible.sum())
        if self.n_clusters is not None:
            k = task.check_n_clusters(min(k, check_count(self.n_clusters, "n_clusters")))
        problem = task.build_problem(k, keep_copies=True)
        ids = task.reduction.candidate_ids
        if not has_quotas:
            oracle = OracleMatroid(check_oracle(self.matroid), ids, k)
            if not oracle.allows(problem.fixed):
                raise ValueError("fixed_centers are not independent in the matroid.")
            return problem, oracle
        groups, quotas, labels = check_quotas(self.groups, self.quotas, task.n_candidates)
        task.check_order(self.groups, "groups")
        groups = task.by_index(groups)
        counts = np.bincount(groups[task.fixed], minlength=len(quotas))
        if (counts > quotas).any():
            group = np.argmax(counts > quotas)
            raise ValueError(
                f"fixed_centers has {counts[group]} centres in the group {labels[group]!r}, "
                f"whose quota is {quotas[group]}."
            )
        return problem, Quotas(groups[ids], quotas, k)
