import numpy as np
import pytest
from scipy import special

from relaygym._phy import simd

WIDE = np.logspace(-200, 200, 2001)
NEAR_ONE = np.linspace(0, 3, 3001)


@pytest.mark.parametrize(
    ("fast", "exact", "points"),
    [
        (simd.log1p, np.log1p, [WIDE, NEAR_ONE, -np.logspace(-30, -1e-12, 999)]),
        (simd.expm1, np.expm1, [-WIDE, -NEAR_ONE]),
        (
            simd.pair_error,
            lambda d: special.ndtr(-np.sqrt(d / 2)),
            [np.logspace(-30, 3.4, 3001), NEAR_ONE],
        ),
    ],
)
def test_relative_error(fast, exact, points):
    points = np.concatenate(points)
    np.testing.assert_allclose([fast(x) for x in points], exact(points), rtol=1e-9, atol=0)


def test_pair_error_vanishes_far_out():
    assert [simd.pair_error(d) for d in (2601.0, 1e9, 1e300)] == [0, 0, 0]


def test_cos_sin():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 999)
    expected = np.column_stack([np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose([simd.cos_sin(a) for a in angles], expected, atol=1e-9, rtol=0)
