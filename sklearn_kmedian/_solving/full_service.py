"""A start that serves every client, or an error that says what stands in the way."""

import numpy as np
from numpy.typing import NDArray

from .._algorithms.proofs.covers import NoCover, find_cover
from .._inputs.task import Task
from .._problem.budget import Budget
from .._problem.control import Control
from .._problem.matroids import OracleMatroid, Quotas
from .._problem.problem import Problem
from .._problem.rules import Cardinality, Rule

#: How long a method that promises no proof looks for a cover, if `max_time` is not set.
DEFAULT_SECONDS = 60.0
_COMPONENTS_ADVICE = (
    " Each part of the graph that no edge leaves needs a centre, unless its nodes are outliers "
    "or have a sample_weight of 0; scipy.sparse.csgraph.connected_components finds the parts."
)


def cover_clock(task: Task) -> Control:
    return task.control if task.control.has_limit else task.control.within(DEFAULT_SECONDS)


def full_service(
    task: Task,
    problem: Problem,
    rule: Rule,
    start: NDArray,
    *,
    is_exact: bool = False,
    name: str = "n_clusters",
) -> NDArray:
    """Return allowed centres that leave no client with forbidden pairs only.

    `name` is the parameter that limits their number.
    """
    control, may_fail = task.control if is_exact else cover_clock(task), task.may_leave_unserved
    try:
        return find_cover(problem, rule, start, task.rng, control, wants_least=not may_fail)
    except NoCover as found:
        if may_fail:
            return start
        client = task.reduction.client_ids[problem.left_out(start)].min()
        message = (_explain if found.is_proven else _out_of_time)(found, rule, name)
        if found.least == np.inf and isinstance(rule, Quotas):
            message += _without_quotas(task, problem, rule)
        if found.is_proven and rule.is_count_only:
            message += " To serve the most that so few can, use MaximalCovering."
        if found.is_proven and task.metric.is_graph and task.cutoff == np.inf:
            message += _COMPONENTS_ADVICE
    noun = "node" if task.metric.is_graph else "client"
    raise ValueError(
        f"{message} With the first centres tried, {noun} {client} is left unserved."
    )


def _explain(found: NoCover, rule: Rule, name: str) -> str:
    if isinstance(rule, OracleMatroid):
        needed = f", which takes at least {found.least:g}" if found.least < np.inf else ""
        return (
            f"Too few centres: no independent set of up to {found.budget:g} serves every "
            f"client{needed}. Loosen the matroid or n_clusters, or allow more pairs."
        )
    if found.least == np.inf:
        return "Too few centres: no set within the quotas serves every client."
    if isinstance(rule, Budget):
        start = f"Too few centres: budget={rule.budget:g} buys no set that serves every client"
        return f"{start}. The least budget that does is {_span(found)}. Raise budget."
    return (
        f"Too few centres: no set of {found.budget:g} serves every client. The least number "
        f"that does is {_span(found)}. Raise {name}, or allow more pairs."
    )


def _span(found: NoCover) -> str:
    if found.least == found.enough:
        return f"{found.enough:.15g}"
    if found.enough == np.inf:
        return f"at least {found.least:g}"
    return f"at least {found.least:g}, and {found.enough:.15g} would do"


def _without_quotas(task: Task, problem: Problem, rule: Quotas) -> str:
    try:
        find_cover(problem, Cardinality(0), problem.fixed, task.rng, cover_clock(task))
    except NoCover as found:
        if found.is_proven:
            limits = "them and n_clusters" if found.least > rule.k else "them"
            return f" Raise {limits}: the least number that does otherwise is {_span(found)}."
    return " Raise them."


def _out_of_time(found: NoCover, rule: Rule, name: str) -> str:
    limit = "budget" if isinstance(rule, Budget) else name
    known = "" if found.enough == np.inf else f", or {limit} to {found.enough:.15g}"
    return (
        "Time ran out before centres that serve every client were found or ruled out; there "
        f"may be some. Raise max_time (without it, this search gets {DEFAULT_SECONDS:g} "
        f"seconds){known}."
    )
