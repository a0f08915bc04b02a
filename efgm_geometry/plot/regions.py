"""A region of copulas, seen in two or three of its parameters theta_k."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._core.numbers import Floats, as_int, as_list
from ..copula import krawtchouk
from ..geometry import Polytope, Region
from ..geometry.region import as_region
from .style import INK, axes, named, shade

_DIRECTIONS = 64
_TAG = "efgm-region"


def region(
    over: Region, *, orders: Iterable[int] | None = None, copulas: Any = None, ax: Any = None
) -> Any:
    """Draw the values that two or three parameters can take together in a region.

    Regions drawn on the same axes take different colours.

    Args:
        over: A `Polytope`, which is drawn exactly, or any other region, which is drawn through 64
            points of its outline.
        orders: The k of the theta_k to show. Three need a polytope and 3D axes. By default (2, 3),
            or (2, 3, 4) for a polytope of dimension 4 unless `ax` is plane.
        copulas: Copulas to mark: a sequence, or a mapping from labels to copulas.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
    """
    d = as_region(over).dim
    if d < 3:
        raise ValueError("over has dimension 2, so only theta_2 to draw; use theta_range(2)")
    if orders is None:
        solid = d == 4 and isinstance(over, Polytope) if ax is None else ax.name == "3d"
        orders = (2, 3, 4) if solid else (2, 3)
    kept = [as_int(k, "each order", 2, d) for k in as_list(orders, "orders")]
    solid = len(kept) == 3 and isinstance(over, Polytope)
    if len(set(kept)) != 2 + solid or len(kept) != 2 + solid:
        raise ValueError(f"orders must be two different k, or three for a polytope, not {kept}")
    marks = [(name, [c.parameter(k) for k in kept]) for name, c in named(copulas, d)]
    faces = _faces(over, kept) if isinstance(over, Polytope) else [_outline(over, kept)]

    ax = axes(ax, solid=solid)
    colour = shade(sum(artist.get_gid() == _TAG for artist in ax.collections))
    _fill(ax, faces, colour, solid)
    corners = np.unique(np.vstack(faces), axis=0)
    if isinstance(over, Polytope):
        ax.plot(*corners.T, "o", color=colour, markersize=4 if len(corners) < 20 else 2)
    ax.margins(0.03 if solid else 0.12)
    ax.autoscale_view()
    for name, point in marks:
        _mark(ax, name, point, corners.mean(axis=0))
    for axis, k in zip("xyz", kept):
        ax.set(**{f"{axis}label": rf"$\theta_{{{k}}}$"})
        ax.locator_params(axis, nbins=5)
    ax.tick_params(grid_color="#e8e8e8")
    ax.grid(not solid)
    return ax


def _faces(polytope: Polytope, orders: list[int]) -> list[Floats]:
    """The polygons to fill, each with its corners in turn."""
    shadow = polytope.project(orders)
    exact, facets = np.array(shadow.vertices, dtype=object), shadow.facets
    points = exact.astype(float)
    if len(orders) == 2:
        return [points]
    if len(facets.b_eq):
        return [_in_turn(points)]
    return [_in_turn(points[exact @ row == bound]) for row, bound in zip(facets.A, facets.b)]


def _in_turn(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    x, y = np.linalg.svd(centred)[2][:2] @ centred.T
    return points[np.argsort(np.arctan2(y, x))]


def _outline(over: Region, orders: list[int]) -> Floats:
    """The farthest point in each of many directions, spaced as if the region were round."""
    whole = (krawtchouk.row(over.dim, k) for k in orders)
    rows = np.array([[value / row[0] for value in row] for row in whole])
    widths = np.array([max(np.ptp(over.theta_range(k)), 1e-9) for k in orders])
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) / widths
    return np.array([rows @ over.minimize(way @ rows).copula.pmf for way in directions])


def _fill(ax: Any, faces: list[Floats], colour: str, solid: bool) -> None:
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    look: dict[str, Any] = {"edgecolor": colour, "linewidth": 1.3}
    if solid:
        ax.computed_zorder = False  # marks stay in front of the faces
        for face in faces:  # one collection of unequal faces can upset Matplotlib's limits
            ax.add_collection3d(Poly3DCollection([face], facecolor=(colour, 0.13), **look))
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_pane_color("#f6f7f9")
        ax.view_init(elev=16, azim=-52)
        ax.set_box_aspect((1, 1, 0.9), zoom=1.0)
    else:
        ax.add_collection(PolyCollection(faces, facecolor=(colour, 0.22), **look))
    ax.collections[-1].set_gid(_TAG)


def _mark(ax: Any, name: str, point: list[float], centre: Floats) -> None:
    """A dot, with its label on the side away from the centre."""
    ax.plot(*([x] for x in point), "o", color=INK, markersize=5)
    left = point[0] < centre[0] and abs(point[0] - centre[0]) > 0.3 * np.ptp(ax.get_xlim())
    text = f"{name} " if left else f"  {name}"
    ax.text(*point, text, ha="right" if left else "left", va="bottom", parse_math=False)
