import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from witness.search.exact.tree import front as fronts


def random_front(seed):
    """Points on a coarse grid, so that many are degenerate, with coordinates of very different scales."""
    rng = np.random.default_rng(seed)
    count, axes = rng.integers(2, 40), rng.integers(2, 6)
    grid = rng.integers(0, rng.choice([3, 6, 1000]), (count, axes)).astype(float)
    scale = 10.0 ** -rng.choice([0, 0, 7, 40], axes)
    origins = np.column_stack([np.arange(count)] * 2)
    return fronts.Front(rng.integers(0, 4, count), grid * scale, origins), grid


def weight_needed(point, others):
    """The least total weight of a mixture of `others` that covers `point`."""
    if not len(others):
        return np.inf
    result = linprog(np.ones(len(others)), A_ub=-others.T, b_ub=-point)
    return result.fun if result.success else np.inf


@given(st.integers(0, 10**6))
@example(124)  # a slack enters the basis on an axis of scale 1e-40
def test_convex_domination_drops_only_covered_points_and_all_clearly_covered(seed):
    front, grid = random_front(seed)
    kept = fronts.without_convexly_dominated(fronts.without_strongly_dominated(front)).origins[:, 0]
    for index, point in enumerate(grid):
        others = [other for other in kept if other != index and front.sizes[other] <= front.sizes[index]]
        needed = weight_needed(point, grid[others])
        assert needed > 1 - 1e-7 if index in kept else needed < 1 + 1e-7


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0, 100.0]))
def test_merged_points_still_cover_the_front(seed, allowance):
    front, _ = random_front(seed)
    importance = np.ones(front.points.shape[1])
    merged = fronts.coarsened(fronts.without_strongly_dominated(front), importance, allowance)
    for size, point in zip(front.sizes, front.points, strict=True):
        assert ((merged.points >= point).all(axis=1) & (merged.sizes <= size)).any()


def test_the_beam_keeps_the_best_of_each_size():
    points = np.array([[1.0, 0], [0, 3], [2, 0], [0, 1], [5, 0]])
    front = fronts.Front(np.array([1, 1, 2, 2, 2]), points, np.zeros((5, 2), int))
    assert fronts.most_promising(front, np.ones(2), 2).points == pytest.approx(np.array([[0, 3], [5, 0]]))
