import numpy as np
import pytest

from lpmdp.solver.least_distance import shortest


def test_the_nearest_point_of_a_half_plane():
    assert shortest(np.array([[3.0, 4.0]]), np.array([10.0])) == pytest.approx([1.2, 1.6])


def test_equations_that_leave_no_way_to_move():
    """SciPy's `nnls` ends the whole process on a matrix without columns."""
    rows = np.array([[1.0], [-1.0], [1.0]])
    assert shortest(rows, np.array([0.0, 0.0, 1.0])) is None
    assert shortest(rows, np.array([1e-10, -1e-10, -1.0])) == pytest.approx([0.0])
