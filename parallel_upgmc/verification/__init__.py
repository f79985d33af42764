"""Checking a tree against its data, in plain NumPy.

The input is read as ``linkage`` reads it. Nothing else is shared with the algorithms.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.definitions.job import DISTANCES, PAIRS, SPARSE
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.rules import with_rules
from parallel_upgmc.pipeline.blocks import pieces_of
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import confirm
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.tree.shape import merge_count
from parallel_upgmc.verification.blocks import first_out_of_turn, subtrees
from parallel_upgmc.verification.distances import DistanceReplay
from parallel_upgmc.verification.members import MemberReplay
from parallel_upgmc.verification.pairs import PairReplay
from parallel_upgmc.verification.points import PointReplay
from parallel_upgmc.verification.problem import Problem, allows_all, state_problem
from parallel_upgmc.verification.rules import TreeRules
from parallel_upgmc.verification.single import SingleReplay

#: Heights and rivals are compared within this relative tolerance.
TOLERANCE = 1e-9
# A table checks any number of steps at once. For more than these, one of up to 1 GB is worth it.
_FEW_STEPS, _TABLE_POINTS = 12, 16_000


class _Fault(NamedTuple):
    step: int
    reason: str
    is_in_height: bool = False
    nodes: tuple[int, ...] = ()  # which the reason is about


def verify(
    y: Any,
    Z: ArrayLike,
    method: str = "centroid",
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
    weights: ArrayLike | None = None,
    max_height: float | None = None,
    cannot_link: Any = None,
    must_link: Any = None,
    max_size: int | None = None,
    blocks: Any = None,
    sample: int | None = None,
) -> None:
    """Replay a tree, and raise ValueError naming the first step that is not a closest pair.

    Any order among tied pairs passes, so it can check other programs' trees too.

    Parameters
    ----------
    y, method, metric, metric_params, missing_distance, weights
        As they were given to ``linkage``.
    cannot_link, must_link, max_size, blocks
        Likewise. No merge may break them, and a pair that they forbid is no rival.
    Z : array_like
        The linkage matrix. Steps are its rows, counted from 0.
    max_height : float, optional
        The height at which the tree must stop: no merge is above it, and no two of the clusters
        that are joined at infinite height are closer. By default, that of the highest merge.
    sample : int, optional
        Look for a closer pair at only this many merges, spread evenly from the first to the last.
        Rows then need no table of all distances. The height of every merge is checked in any
        case, except for single linkage in a Euclidean, angular or geographic metric, where that
        would take as long as a full check.

    Examples
    --------
    >>> verify([[0], [1], [5]], [[0, 1, 1, 2], [2, 3, 4.5, 3]])
    >>> verify([[0], [1], [5]], [[1, 2, 4, 2], [0, 3, 3, 3]])
    Traceback (most recent call last):
    ValueError: Z is wrong at step 0: it joins 1 and 2 at 4, but 0 and 1 are closer, at 1.
    """
    is_on_squares = validation.check_method(method).on_squares
    data = check_input(y, metric, metric_params, missing_distance)
    validation.check_metric(data.metric, method)
    rules = with_rules(data, cannot_link, must_link, max_size, blocks).rules
    request = Request(data, method, weights=weights).normalised()
    if data.kind == SPARSE and is_on_squares:
        with confirm("points"):
            data = check_input(validation.dense(data.values, "y"))
        data.rules, request = rules, request._replace(y=data)
    matrix, children = check_linkage(Z)
    if len(matrix) != data.n - 1:
        raise ValueError(
            f"{advise('Z', 'The linkage')} is a tree of {len(matrix) + 1} points, but the data has "
            f"{data.n}." + advise("", " Give verify the options that cluster had.")
        )
    steps = _sampled(merge_count(matrix), sample)
    stop = None if max_height is None else validation.check_max_height(max_height)
    if data.n == 1:
        return
    with np.errstate(all="ignore"):
        fault = rules and _first_breach(rules, matrix, children)
        if not fault and len(pieces := pieces_of(data, method)) > 1:
            fault = _fault_in_blocks(request, pieces, matrix, children, steps, stop)
        elif not fault:
            fault = _fault_in(request, matrix, children, steps, stop)
    if fault:
        raise _error(fault, matrix, children)


def _first_breach(rules: Rules, matrix: Floats, children: Integers) -> _Fault | None:
    merges, given = merge_count(matrix), len(rules.links())
    breaches = TreeRules(rules, matrix, children).breaches()
    faults = [_Fault(*breach) for breach in breaches if breach[0] < max(merges, given)]
    for step in np.flatnonzero(matrix[:given, 2] > 0)[:1]:
        faults.append(_Fault(step, "rows that must link merge first, at height 0"))
    return min(faults, key=lambda fault: fault.step, default=None)


def _fault_in(
    request: Request, matrix: Floats, children: Integers, steps: Integers, stop: float | None
) -> _Fault | None:
    data = request.y
    masses, mass_unit = validation.check_weights(request.weights, data.n)
    magnitudes = data.scan(0, len(data.flat()), is_plain=True)
    problem = state_problem(data, magnitudes, request.method, masses, mass_unit or 1.0)
    if data.rules:
        problem = problem._replace(allows=TreeRules(data.rules, matrix, children).allows)
        problem = problem.with_given(data.rules.links())
        steps = steps[steps >= problem.given]
    # Distances that vanish when squared would all look tied, and so any order would pass.
    data.check_heights(magnitudes, matrix[problem.given :, 2])
    return _first_fault(problem, matrix, children, steps, stop)


def _fault_in_blocks(
    request: Request,
    pieces: list[Integers],
    matrix: Floats,
    children: Integers,
    steps: Integers,
    stop: float | None,
) -> _Fault | None:
    """Each block's tree must be right, and none of its merges may have had to wait."""
    request.y.scan(0, len(request.y.flat()), is_plain=True)
    heights, faults = matrix[: merge_count(matrix), 2], []
    floors, is_sought = heights - TOLERANCE * np.abs(heights), np.zeros(len(heights), bool)
    floors[: len(request.y.rules.links())], is_sought[steps] = -np.inf, True
    highest, top = np.maximum.accumulate(floors), heights.max(initial=-np.inf)
    for tree in subtrees(matrix, children, pieces):
        if late := first_out_of_turn(tree, floors, highest):
            reason = f"are closer, at {heights[late[1]]:.12g}"
            faults.append(_Fault(late[0], reason, nodes=(*children[late[1]],)))
        own = (
            tree.matrix,
            tree.matrix[:, :2].astype(np.int64),
            np.flatnonzero(is_sought[tree.steps]),
        )
        part, height = request.subset(tree.rows), top if stop is None else stop
        if len(tree.rows) > 1 and (fault := _fault_in(part, *own, height)):
            step = int(np.append(tree.steps, len(heights))[fault.step])
            faults.append(fault._replace(step=step, nodes=(*tree.nodes[[*fault.nodes]],)))
    return min(faults, key=lambda fault: fault.step, default=None)


def _sampled(merges: int, sample: int | None) -> Integers:
    if sample is None or validation.check_integer(sample, "sample", least=1) >= merges:
        return np.arange(merges)
    return np.linspace(0, merges - 1, sample).round().astype(np.int64)


def _error(fault: _Fault, matrix: Floats, children: Integers) -> ValueError:
    step, height = fault.step, matrix[fault.step, 2]
    act = f"joins {children[step, 0]} and {children[step, 1]} at {height:.12g}"
    hint = " Give verify the options that cluster had, such as --method and --standardize."
    is_early = step <= np.count_nonzero(matrix[:, 2] == 0) or fault.is_in_height
    subject = "{} and {} ".format(*fault.nodes) if fault.nodes else ""
    return ValueError(
        f"{advise('Z', 'The tree')} is wrong at step {step}: it "
        f"{act if height < math.inf else 'stops there'}, but {subject}{fault.reason}."
        + advise("", hint if is_early else "")
    )


def _replay_for(problem: Problem, steps: int, merges: int) -> Any:
    """Return the class that checks this many steps soonest, with a table only if need be."""
    kind, is_single = problem.data.kind, problem.method == "single"
    if problem.has_centres:
        return PointReplay
    if kind == DISTANCES or METHODS[problem.method].on_squares:
        return DistanceReplay
    if kind == PAIRS:
        return PairReplay
    if is_single and problem.allows is not allows_all:
        return DistanceReplay
    if is_single:
        return MemberReplay if problem.points is None else SingleReplay
    is_table_better = steps == merges or problem.data.n <= _TABLE_POINTS
    return DistanceReplay if steps > _FEW_STEPS and is_table_better else MemberReplay


def _first_fault(
    problem: Problem, matrix: Floats, children: Integers, steps: Integers, stop: float | None
) -> _Fault | None:
    merges = merge_count(matrix)
    heights = claims = matrix[:merges, 2]
    kind = _replay_for(problem, len(steps), merges)
    problem = problem.without_points() if kind is DistanceReplay else problem
    replay = kind(problem, matrix, children)
    # A mean of mixed signs has an absolute error.
    problem = problem._replace(noise=problem.noise - 2e-14 * heights.min(initial=0))
    slack = problem.noise_at(heights)
    if isinstance(replay, PointReplay):
        # A height may carry the rounding of another program's centres. The choice of pair may not.
        claims = problem.height_of(replay.merge_distances[:merges])
        claims[: problem.given] = heights[: problem.given]
        slack += problem.height_of(replay.rounding_of_centres(children, matrix[:, 3])[:merges])
    rival = replay.first_rival(_floors(problem, claims, steps, stop))
    true_heights, faults = problem.height_of(replay.merge_distances[:merges]), []
    allowed = TOLERANCE * np.minimum(np.abs(true_heights), np.finfo(float).max) + slack
    is_wrong = ~(np.abs(heights - true_heights) <= allowed)
    for step in problem.given + np.flatnonzero(is_wrong[problem.given :])[:1]:
        faults.append(_Fault(step, f"their distance is {true_heights[step]:.12g}", True))
    is_beyond = heights > (math.inf if stop is None else stop)
    for step in problem.given + np.flatnonzero(is_beyond[problem.given :])[:1]:
        faults.append(_Fault(step, f"it should stop at {stop:.12g}"))
    if rival:
        pair, height = (rival.first, rival.second), problem.height_of(rival.distance)
        state = "are closer, at" if rival.step < merges else "can merge at"
        faults.append(_Fault(rival.step, f"{state} {height:.12g}", nodes=pair))
    return min(faults, key=lambda fault: fault.step, default=None)


def _floors(problem: Problem, heights: Floats, steps: Integers, stop: float | None) -> Floats:
    """Return the value that no pair may undercut at each step; minus infinity where none is sought.

    The first row of infinite height counts as a step at the height where the tree stops.
    """
    if len(heights) < problem.data.n - 1:
        steps = np.append(steps, len(heights))
        heights = np.append(heights, heights.max(initial=-np.inf) if stop is None else stop)
    floors, sought = np.full(problem.data.n - 1, -np.inf), heights[steps]
    lowered = sought * (1 - TOLERANCE * np.sign(sought)) - problem.noise_at(sought)
    floors[steps] = problem.value_of(lowered)
    return floors
