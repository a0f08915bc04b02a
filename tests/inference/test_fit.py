import math
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest

import efgm_geometry as eg
from efgm_geometry import families
from tests.inference.support import densities_given_n, quiet_fit, room_to_improve
from tests.oracles import COPULAS, random_copula

ODD_AT_ZERO = eg.Polytope(6).where(theta={3: 0, 5: 0})
POLYTOPES = {
    "equalities": (ODD_AT_ZERO, 3),
    "binding": (eg.Polytope(6).where(spearman_rho=(0.2, 0.25)), 5),
    "hull": (eg.Polytope.hull([families.epd(6), families.end(6), families.madsen(6, 0.2)]), 2),
    "order": (eg.Polytope(6).where(below=families.beta(6, 4)), 5),
    "point": (eg.Polytope(6).where(theta={2: 1}), 0),
}


@pytest.fixture(scope="module")
def u():
    return families.gamma(6, 1).sample(600, rng=3)


@pytest.mark.parametrize("rows", [3, 400])
@pytest.mark.parametrize("name", COPULAS)
def test_no_extreme_point_improves_on_the_fit(name, rows):
    u = COPULAS[name].sample(rows, rng=1)
    fitted = quiet_fit(u, margins="uniform")
    assert fitted.loglik == pytest.approx(fitted.copula.logpdf(u).sum(), abs=1e-10)
    assert room_to_improve(fitted.copula, u, eg.extreme_points(u.shape[1])) <= fitted.gap <= 1e-6
    assert eg.check_admissible(fitted.copula.exact_theta)


@pytest.mark.parametrize(("d", "rows"), [(200, 300), (200, 5), (500, 20)])
def test_high_dimension(d, rows):
    u = random_copula(d, seed=2).sample(rows, rng=2)
    fitted = quiet_fit(u, margins="uniform")
    basis = densities_given_n(u)
    slope = (basis / (basis @ fitted.copula.pmf)[:, None]).sum(axis=0)
    a, b = np.arange(d // 2)[:, None], np.arange(d // 2, d + 1)
    best = ((slope[a] * (b - d / 2) + slope[b] * (d / 2 - a)) / (b - a)).max()
    assert best - rows <= 1e-6
    assert fitted.gap <= 1e-6
    assert fitted.on_boundary


def test_a_maximum_on_the_boundary_is_exactly_there():
    rising = np.linspace(0.01, 0.99, 50)
    fitted = quiet_fit(np.column_stack([rising] * 4))
    assert fitted.copula == families.epd(4)
    assert fitted.on_boundary
    assert quiet_fit(np.column_stack([rising, -rising])).copula == families.end(2)
    assert not eg.fit(families.beta(3, 1).sample(2000, rng=1)).on_boundary


def test_published_fits(shared_data):
    french = quiet_fit(eg.read_losses(shared_data / "fre_commercial_6lines.csv"))
    assert french.loglik == pytest.approx(81.516944, abs=1e-6)
    expected = [0.24535, 0.08680, 0.24741, 0.21970, 0.06592]
    assert french.copula.theta == pytest.approx(expected, abs=5e-6)
    assert (french.n_obs, french.on_boundary) == (1823, False)
    claims = quiet_fit(eg.read_losses(shared_data / "lossalae.csv", columns=["Loss", "ALAE"]))
    assert claims.loglik == pytest.approx(142.96765, abs=5e-6)
    assert (claims.copula.exact_theta, claims.on_boundary) == ((1,), True)


@pytest.mark.parametrize("within", [None, ODD_AT_ZERO])
@pytest.mark.parametrize(
    ("method", "steps"), [("em", 5), ("em", 500), ("newton", 1), ("cvxpy", None)]
)
def test_each_method_reports_its_own_true_gap(u, method, steps, within):
    best = eg.fit(u, margins="uniform", within=within)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = eg.fit(u, margins="uniform", method=method, max_iter=steps, within=within)
    assert [w.category for w in caught] == [eg.AccuracyWarning] * (fitted.gap > 1e-6)
    vertices = (within or eg.Polytope(6)).vertices()
    assert fitted.gap <= room_to_improve(fitted.copula, u, vertices) + 1e-9
    assert fitted.loglik == pytest.approx(fitted.copula.logpdf(u).sum(), abs=1e-10)
    assert -best.gap <= best.loglik - fitted.loglik <= fitted.gap
    assert fitted.copula in (within or eg.Polytope(6))
    assert fitted.on_boundary == best.on_boundary
    assert fitted.region().threshold == pytest.approx(best.region().threshold, abs=1e-8)
    assert (fitted.gap <= 1e-6) == (method == "cvxpy") or steps == 500


@pytest.mark.parametrize("d", [2, 5, 6])
def test_em_takes_the_steps_of_the_paper(d):
    u = families.madsen(d, 0.2).sample(200, rng=1)
    densities = np.array([point.pdf(u) for point in eg.extreme_points(d)]).T
    weights = np.full(densities.shape[1], 1 / densities.shape[1])
    for _ in range(7):
        weights = (weights * densities / (densities @ weights)[:, None]).mean(axis=0)
    with pytest.warns(eg.AccuracyWarning, match="short of the maximum"):
        fitted = eg.fit(u, margins="uniform", method="em", max_iter=7)
    assert fitted.weights == pytest.approx(weights, rel=1e-12)
    mixture = eg.EFGM.mix(eg.extreme_points(d), fitted.weights)
    assert fitted.copula.pmf == pytest.approx(mixture.pmf, rel=1e-12)


def test_a_failure_of_clarabel_is_an_error(u, monkeypatch):
    import cvxpy

    with pytest.raises(ValueError, match="Clarabel stopped with user_limit.*newton"):
        eg.fit(u, method="cvxpy", max_iter=2)

    def fail(*args, **kwargs):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    with pytest.raises(ValueError, match="Clarabel stopped with a numerical error"):
        eg.fit(u, method="cvxpy")


def test_an_unreachable_tolerance_warns(u):
    with pytest.warns(eg.AccuracyWarning, match="tol=1e-20"):
        assert eg.fit(u, tol=1e-20).gap < 1e-10


@pytest.mark.parametrize("name", POLYTOPES)
def test_within_a_polytope(u, name):
    polytope, dimension = POLYTOPES[name]
    fitted = quiet_fit(u, margins="uniform", within=polytope)
    assert fitted.copula in polytope
    assert room_to_improve(fitted.copula, u, polytope.vertices()) <= fitted.gap <= 1e-6
    assert fitted.aic == pytest.approx(2 * dimension - 2 * fitted.copula.logpdf(u).sum())
    assert fitted.loglik < eg.fit(u, margins="uniform").loglik


def test_a_restriction_holds_exactly_and_counts_as_boundary_where_it_binds():
    u = families.beta(3, 1).sample(3000, rng=1)
    bound = quiet_fit(u, within=eg.Polytope(3).where(theta={2: (None, "1/8"), 3: 0}))
    assert (bound.copula.exact_theta, bound.on_boundary) == ((0.125, 0), True)
    assert not eg.fit(u, within=eg.Polytope(3).where(theta={3: 0})).on_boundary


@pytest.mark.parametrize(
    ("name", "truth", "grid"),
    [
        ("beta", 1.5, np.geomspace(0.01, 100, 60)),
        ("madsen", 0.15, np.linspace(0, 0.5, 60)),
        ("gamma", 0.7, np.geomspace(0.01, 100, 60)),
    ],
)
def test_families(name, truth, grid):
    family = getattr(families, name)
    u = family(8, truth).sample(3000, rng=4)
    fitted = eg.fit(u, margins="uniform", family=name)
    found = fitted.family_parameter
    assert found == pytest.approx(truth, rel=0.15)
    assert fitted.copula.pmf == pytest.approx(family(8, found).pmf, rel=1e-12)
    others = [*grid, *(found * (1 + np.array([-1e-3, -1e-5, 1e-5, 1e-3])))]
    assert max(family(8, x).logpdf(u).sum() for x in others) <= fitted.loglik + fitted.gap
    assert fitted.gap <= 1e-6
    assert (fitted.n_parameters, fitted.on_boundary) == (1, False)
    assert eg.fit(u, margins="uniform", family=family).copula == fitted.copula


@pytest.mark.parametrize(
    ("name", "weakest", "strongest"),
    [("beta", math.inf, 0), ("madsen", 0, 0.5), ("gamma", 0, math.inf)],
)
def test_families_reach_their_ends(name, weakest, strongest):
    negative = quiet_fit(families.end(4).sample(2000, rng=1), family=name)
    assert (negative.family_parameter, negative.copula) == (weakest, families.independence(4))
    together = quiet_fit(np.arange(50.0)[:, None].repeat(4, axis=1), family=name)
    assert (together.family_parameter, together.copula) == (strongest, families.epd(4))
    assert negative.on_boundary and together.on_boundary


def test_compare_ranks_the_true_family_first():
    u = families.madsen(6, 0.2).sample(3000, rng=1)
    fitted = eg.fit(u)
    ranking = fitted.compare({"even": ODD_AT_ZERO})
    assert (ranking.names[0], ranking.names[-1]) == ("madsen", "independence")
    table = ranking.to_frame().set_index("model")
    counts = {"independence": 0, "beta": 1, "madsen": 1, "gamma": 1, "full": 5, "even": 3}
    assert table.n_parameters.to_dict() == counts
    for name, k in counts.items():
        loglik = ranking[name].copula.logpdf(eg.pseudo_observations(u)).sum()
        assert table.aic[name] == pytest.approx(2 * k - 2 * loglik, abs=1e-8)
        assert table.bic[name] == pytest.approx(k * math.log(3000) - 2 * loglik, abs=1e-8)
    assert ranking["full"].copula == fitted.copula
    assert ranking["even"].compare()["restricted"].copula == ranking["even"].copula
    with pytest.raises(ValueError, match="'beta', which is taken"):
        fitted.compare({"beta": ODD_AT_ZERO})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bfgs"}, "method must be"),
        ({"family": "clayton"}, "family must be one of"),
        ({"family": "beta", "method": "em"}, "family and method"),
        ({"family": "beta", "within": ODD_AT_ZERO}, "family and within"),
        ({"within": families.epd(6)}, "within must be a Polytope"),
        ({"within": eg.Polytope(5)}, "dimension 5, but the data have 6"),
        ({"within": eg.Polytope(6).where(spearman_rho=0.5)}, "empty"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_bad_options(u, options, message):
    with pytest.raises(ValueError, match=message):
        eg.fit(u, **options)


def test_a_row_that_the_polytope_rules_out():
    only_epd = eg.Polytope(2).where(theta={2: 1})
    with pytest.raises(ValueError, match="row at index 1 a density of 0"):
        eg.fit([[0.2, 0.3], [0, 1], [0.9, 0.6]], margins="uniform", within=only_epd)


def test_results_pickle(u):
    fitted = eg.fit(u, within=ODD_AT_ZERO)
    again = pickle.loads(pickle.dumps(fitted))
    assert (again.copula, repr(again)) == (fitted.copula, repr(fitted))
    assert not again.data.flags.writeable
    assert pickle.loads(pickle.dumps(fitted.region())).theta_range(3) == pytest.approx((0, 0))


def test_a_million_rows_need_less_than_a_gigabyte():
    u = families.beta(10, 2).sample(10**6, rng=1)
    tracemalloc.start()
    try:
        fitted = eg.fit(u)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak + u.nbytes < 0.8e9
    assert fitted.gap <= 1e-6
    assert fitted.copula.parameter(2) == pytest.approx(0.2, abs=0.003)


def test_the_default_path_imports_nothing_slow():
    code = """if True:
        import sys, efgm_geometry as eg
        eg.fit(eg.families.beta(4, 1).sample(300, rng=1)).region().theta_range(2)
        assert not {"scipy.stats", "scipy.optimize", "cvxpy", "pandas", "joblib"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_parameters_are_counted_where_the_facets_are_too_many():
    u = families.beta(12, 2).sample(100, rng=1)
    hull = eg.Polytope.hull(random_copula(12, seed, atoms=12) for seed in range(60))
    assert quiet_fit(u, within=hull).n_parameters == 10  # none has mass at N = 6
    spread = eg.Polytope(60).where(above=families.independence(60), theta={3: 0})
    assert quiet_fit(families.beta(60, 2).sample(5, rng=1), within=spread).n_parameters == 58
