import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shtools_wavelet import SphwaveError, green_function, point_source_response
from shtools_wavelet import gegenbauer as gg

POLE = [[0.0, 0.0, 1.0]]


def scatter(count, n, seed):
    points = np.random.default_rng(seed).normal(size=(count, n + 1))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "a", "count", "targets"), [(2, 0, 300, 500), (3, 2 + 1j, 70_000, 2), (5, -9, 1, 7)]
)
def test_response_is_the_weighted_sum(n, a, count, targets):
    y, x = scatter(count, n, 0), scatter(targets, n, 1)
    weights = np.random.default_rng(2).normal(size=count)
    expected = green_function(np.arccos(x @ y.T), n=n, a=a) @ weights / gg.area(n)
    assert_allclose(point_source_response(y, weights, x, a=a), expected, rtol=1e-9, atol=1e-10)


def test_screened_response_integrates_to_the_weight_over_a():
    t, weights = gg.quadrature(400, n=3)
    targets = np.c_[t, np.sqrt(1 - t**2), 0 * t, 0 * t]
    field = point_source_response([[1, 0, 0, 0]], [3], targets, a=-2)
    assert gg.area(3) * weights @ field == pytest.approx(3 / -2, rel=1e-4)


def test_near_and_nearly_antipodal_points_keep_their_angles():
    theta = np.array([1e-250, 1e-12, 1e-7, np.pi - 1e-7])
    targets = np.c_[np.sin(theta), 0 * theta, np.cos(theta)]
    field = point_source_response(POLE, [4 * np.pi], targets, a=1e6 + 0.5)
    assert_allclose(field, green_function(theta, a=1e6 + 0.5), rtol=1e-13)


def test_target_on_a_source():
    sources = [*POLE, *POLE, [0, 0, -1]]
    assert point_source_response(sources, [1, -3, 1], POLE) == np.inf
    for weights in ([1, -1, 4 * np.pi], [0, 0, 4 * np.pi]):
        assert_allclose(point_source_response(sources, weights, POLE), 1)
    assert point_source_response(POLE, [2j], POLE)[0] == complex(0, -np.inf)
    assert not np.isnan(point_source_response(POLE, [1], POLE, a=1j))


def test_shapes_and_single_precision():
    x = scatter(6, 2, 0)
    field = point_source_response(POLE, [1], x.astype(np.float32).reshape(2, 3, 3))
    assert_allclose(field, point_source_response(POLE, [1], x).reshape(2, 3), atol=1e-6)
    assert_array_equal(point_source_response(np.empty((0, 3)), [], x), np.zeros(6))
    assert point_source_response(POLE, [1], np.empty((0, 3))).shape == (0,)
    assert point_source_response(POLE, [1], x[0]).shape == ()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_pairs():
    y, x = scatter(1500, 2, 0), scatter(1500, 2, 1)
    point_source_response(y[:1], [1], x[:1])
    tracemalloc.start()
    try:
        point_source_response(y, np.ones(1500), x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8e6


@pytest.mark.parametrize(
    ("sources", "weights", "targets", "message"),
    [
        ([[0, 0, 2]], [1], POLE, "sources has a point of length 2"),
        (POLE, [1], [[0, np.nan, 1]], "targets has a point of length nan"),
        ([[0, 1]], [1], [[1, 0]], "Cartesian"),
        (POLE, [1, 2], POLE, "shapes"),
        (POLE, [1], [[0, 0, 0, 1]], "shapes"),
        (POLE, [np.inf], POLE, "weights=inf"),
        ([[1, 0, 0, 0, 0]], [1], [[1, 1e-200, 0, 0, 0]], "overflows"),
    ],
)
def test_bad_input_is_refused(sources, weights, targets, message):
    with pytest.raises(SphwaveError, match=message):
        point_source_response(sources, weights, targets)
