import numpy as np
import pytest

from calib.stats.curvature import bounded_minimum

ROOT = np.array([[1.0, 0.0], [-0.8, 0.3]])


def test_the_minimum_of_a_bent_valley_is_found():
    def cost(point):
        return 50 * (point[1] - np.sin(point[0])) ** 2 + 4 * (point[0] - 1.5) ** 2

    found = bounded_minimum(cost, np.zeros(2), ROOT, (np.full(2, -9.0), np.full(2, 9.0)))
    assert found == pytest.approx([1.5, np.sin(1.5)], abs=0.003)


def test_a_bound_holds_on_its_own_coordinate_though_the_axes_are_oblique():
    def cost(point):
        return 10 * (point[0] - point[1]) ** 2 + 10 * (point[1] - 2) ** 2

    found = bounded_minimum(cost, np.zeros(2), ROOT, (np.full(2, -9.0), np.array([9, 0.5])))
    assert found == pytest.approx([0.5, 0.5], abs=0.002)
