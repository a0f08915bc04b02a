import io
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import efgm_geometry as eg
from efgm_geometry import families, plot

FORMULA = r"_$\nosuch{$"
DEFAULTS = eg.Portfolio([stats.bernoulli(0.1)] * 2)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="svg")  # a label read as a formula would fail here


def corners(collection):
    return {tuple(point) for point in collection.get_paths()[0].vertices.round(9)}


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_t3_with_a_mark(ax):
    marks = {FORMULA: eg.EFGM.from_theta([0.2, -0.1])}
    assert plot.region(eg.Polytope(3), copulas=marks, ax=ax) is ax
    assert corners(ax.collections[0]) == {(0, 1), (-0.333333333, 0), (1, 0), (0, -1)}
    assert ax.lines[-1].get_xydata().tolist() == [[0.2, -0.1]]
    assert ax.texts[0].get_text().strip() == FORMULA


@pytest.mark.parametrize(("known", "faces", "vertices"), [({}, 5, 5), ({3: 0}, 1, 3)])
def test_t4_is_solid_on_new_axes(known, faces, vertices):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    ax = plot.region(eg.Polytope(4).where(theta=known))
    pyplot.close(ax.figure)
    assert (ax.name, len(ax.collections)) == ("3d", faces)
    assert len(ax.lines[0].get_data_3d()[0]) == vertices
    assert np.abs(ax.get_w_lims()).max() < 1.5


def test_a_likelihood_region_reaches_its_ranges(ax):
    region = eg.fit(families.beta(4, 1).sample(300, rng=1)).region(0.95)
    plot.region(eg.Polytope(4), orders=(4, 2), ax=ax)
    plot.region(region, orders=(4, 2), ax=ax)
    whole, part = ax.collections
    for k, values in zip((4, 2), zip(*corners(part))):
        assert (min(values), max(values)) == pytest.approx(region.theta_range(k), abs=1e-6)
    assert (whole.get_edgecolor() != part.get_edgecolor()).any()


def test_pmf(ax):
    assert plot.pmf(families.epd(2), ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == [0.5, 0, 0.5]
    assert ax.lines[0].get_ydata().tolist() == [0.25, 0.5, 0.25]


def test_hasse_lines_rise_and_pass_no_box(ax):
    named = {"END": families.end(4), "none": families.independence(4), "beta": families.beta(4, 1)}
    named |= {"EPD": families.epd(4), FORMULA: eg.extreme_points(4)[0]}
    assert plot.hasse(named, ax=ax) is ax
    boxes = {text.get_position(): text.get_text() for text in ax.texts}
    routes = [[boxes.get(tuple(stop)) for stop in line.get_xydata()] for line in ax.lines]
    assert {(r[0], r[-1]) for r in routes} == set(eg.hasse_diagram(named).edges)
    assert {stop for route in routes for stop in route[1:-1]} == {None}
    assert all((np.diff(line.get_ydata()) == 1).all() for line in ax.lines)


@pytest.mark.parametrize(
    ("relative", "upper"), [(False, [1.181, 1.362]), (True, [100 * 0.081 / 1.1, 13.5])]
)
def test_the_band_of_two_defaults(ax, relative, upper):
    marks = {FORMULA: families.epd(2)}
    assert (
        plot.bounds(DEFAULTS, eg.TVaR([0.95, 0.9]), copulas=marks, relative=relative, ax=ax) is ax
    )
    _, top, marked, _ = (line.get_ydata() for line in ax.lines)
    assert top == pytest.approx(upper) and marked == pytest.approx(upper)
    assert labels(ax) == ["Bounds", FORMULA, "Independence"]
    assert "within exchangeable FGM" in ax.texts[0].get_text()


@pytest.mark.parametrize(("rho", "thin"), [((None, None), False), ((0, 0.01), True)])
def test_thin_bands_are_relative(ax, rho, thin):
    plot.bounds(DEFAULTS, eg.TVaR([0.9, 0.99]), over=eg.Polytope(2).where(spearman_rho=rho), ax=ax)
    assert ("against independence" in ax.get_ylabel()) == thin


def test_no_percent_of_zero(ax):
    plot.bounds(DEFAULTS, eg.StopLoss([1, 2]), relative=True, ax=ax)
    assert ax.lines[1].get_ydata() == pytest.approx([0.0081, 0])


def test_pairs_are_named_and_flagged(ax):
    x = np.random.default_rng(1).normal(size=(3, 3000))
    data = {FORMULA: x[0], "b\x1b": x[0] + x[1], "c": x[2]}
    with pytest.warns(eg.ModelWarning):
        fitted = eg.fit(data)
    assert plot.pairwise_rho(fitted, ax=ax) is ax
    rho = sorted(stats.spearmanr(a, b)[0] for a, b in combinations(data.values(), 2))
    assert ax.lines[1].get_xdata() == pytest.approx(rho[:2])
    assert ax.lines[2].get_xdata() == pytest.approx(rho[2:])
    assert ax.get_yticklabels()[-1].get_text() == rf"{FORMULA} & b\x1b"
    assert labels(ax)[-1] == "Observed, out of reach"


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda ax: plot.region(eg.Polytope(2), ax=ax), "dimension 2"),
        (lambda ax: plot.region(eg.Polytope(4), orders=(2, 2), ax=ax), "two different"),
        (lambda ax: plot.region(eg.Polytope(4), orders=(2, 3, 4), ax=ax), "projection='3d'"),
        (lambda ax: plot.region(eg.Polytope(4), copulas=families.epd(3), ax=ax), "dimension 3"),
        (lambda ax: plot.bounds(DEFAULTS, eg.TVaR(0.9), ax=ax), "two or more"),
        (lambda ax: plot.bounds(DEFAULTS, eg.Variance(), ax=ax), "Variance"),
        (
            lambda ax: plot.bounds(eg.Portfolio([stats.lomax(1)] * 2), eg.TVaR([0.5, 0.9]), ax=ax),
            "infinite",
        ),
        (lambda ax: plot.pairwise_rho(np.eye(3), ax=ax), "result of fit"),
    ],
)
def test_refusals(ax, draw, cause):
    with pytest.raises(ValueError, match=cause):
        draw(ax)


def test_a_layer_against_its_attachment(ax):
    plot.bounds(DEFAULTS, eg.Layer([1, 0], 0.5), relative=False, ax=ax)
    assert ax.lines[-1].get_ydata() == pytest.approx([0.19 / 2, 0.01 / 2])
    with pytest.raises(ValueError, match="one limit"):
        plot.bounds(DEFAULTS, eg.Layer([0, 1], [1, 2]), ax=ax)
