"""Verdicts on parameters, and the nearest copula."""

from fractions import Fraction as F

import numpy as np
import pytest

from efgm_geometry import (
    AccuracyWarning,
    Polytope,
    check_admissible,
    extreme_points,
    families,
    nearest_admissible,
)
from efgm_geometry.geometry import nearest
from tests import oracles


@pytest.mark.parametrize("seed", range(12))
def test_verdicts_against_the_density_at_the_corners(seed):
    rng = np.random.default_rng(seed)
    d = 2 + seed % 6
    theta = [F(int(x), 4 * d) for x in rng.integers(-6, 7, d - 1)]
    slack = [oracles.polynomial(theta, [-1] * n + [1] * (d - n)) for n in range(d + 1)]
    verdict = check_admissible(theta)
    assert bool(verdict) == verdict.admissible == (min(slack) >= 0)
    assert verdict.violated == tuple(n for n, s in enumerate(slack) if s < 0)
    assert verdict.slack.tolist() == [float(s) for s in slack]
    assert verdict.masses.sum() == pytest.approx(1)
    normals = [[oracles.krawtchouk(d, k, n) for k in range(2, d + 1)] for n in range(d + 1)]
    assert verdict.depth == pytest.approx(min(verdict.slack / np.linalg.norm(normals, axis=1)))


def test_points_on_the_boundary():
    verdict = check_admissible([0.07, 0.93])
    assert (bool(verdict), verdict.tight, verdict.depth) == (True, (1,), 0)
    assert "boundary" in repr(verdict)
    assert check_admissible([-1 / 3, 0]).nearest == families.end(3)
    assert "violated" in check_admissible([0.5, 0.6])._repr_html_()


def test_high_dimension():
    assert check_admissible([0] * 1999)
    verdict = check_admissible([0.5] + [0] * 1998)
    assert 1000 in verdict.violated
    assert verdict.depth < 0


def is_nearest(copula, theta, vertices):
    """No vertex makes an acute angle with the residual."""
    point = np.array(copula.exact_theta)
    return all((theta - point) @ (v.exact_theta - point) <= 0 for v in vertices)


@pytest.mark.parametrize("d", [2, 3, 4, 7, 10, 25])
@pytest.mark.parametrize("scale", [F(1, 3), 3, 10**400])
def test_the_nearest_copula_is_exact(d, scale):
    rng = np.random.default_rng(d)
    theta = np.array([F(int(x), 100) * scale for x in rng.integers(-100, 100, d - 1)])
    assert is_nearest(nearest_admissible(theta), theta, extreme_points(d))


def test_a_point_barely_outside_with_tiny_masses():
    theta = np.array(families.independence(24).exact_theta)
    theta[0] = F(-1, 275)
    assert not check_admissible(theta)
    assert is_nearest(nearest_admissible(theta), theta, extreme_points(24))


@pytest.mark.parametrize("fixed", [[2], [3, 8], [2, 3, 4]])
def test_fixed_parameters_are_held_exactly(fixed):
    theta = np.array([F(x, 10) for x in (2, 1, 1, 9, -7, 0, 3)])
    copula = nearest_admissible(theta, fixed=fixed)
    region = Polytope(8).where(theta={k: theta[k - 2] for k in fixed})
    assert copula in region
    assert is_nearest(copula, theta, region.vertices())


def test_fixed_parameters_on_and_past_the_boundary():
    assert nearest_admissible([-1 / 11] + [0.5] * 10, fixed=[2]) == families.end(12)
    assert nearest_admissible([np.nextafter(-1 / 11, -1)] + [0.5] * 10, fixed=[2]) == families.end(
        12
    )
    with pytest.raises(ValueError, match="theta_2 = -1/2"):
        nearest_admissible([-0.5, 0], fixed=[2])
    with pytest.raises(ValueError, match="from 2 to 3"):
        nearest_admissible([0, 0], fixed=[0])


def test_without_exact_steps_the_stated_distance_holds(monkeypatch):
    theta = [0.2, 0.5] + [0] * 37
    exact = nearest_admissible(theta, fixed=[2])
    monkeypatch.setattr(nearest, "_EXACT_WORK", 0)
    with pytest.warns(AccuracyWarning, match="not found exactly") as caught:
        rough = nearest_admissible(theta, fixed=[2])
    stated = float(str(caught[0].message).split("within ")[1].split()[0])
    assert rough.exact_theta[0] == F(1, 5)
    assert np.linalg.norm(rough.theta - exact.theta) <= stated < 1e-5
