"""Laws that are a list of atoms: loss tables, observed losses and SciPy's discrete laws."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import Any

import numpy as np

from .._core.laws import Law
from .._core.numbers import Floats, level_rounding
from .._core.sums import running_sum
from .base import Atoms, Margin, Remainder

MAX_ATOMS = 2**22  # of one discrete SciPy distribution
_FUZZ = 1 + 2.0**-47  # a level this close to a jump is on it


class Table(Margin):
    """Finitely many values, with weights in proportion to their probabilities."""

    discrete = True
    _blur = 0.0

    def __init__(self, values: Floats, weights: Floats, *, observed: bool = False) -> None:
        values, index = np.unique(values[weights > 0], return_inverse=True)
        weights = np.bincount(index, weights[weights > 0]).astype(float)
        below, above = running_sum(weights), running_sum(weights[::-1])[::-1]
        self._place(Atoms(values, weights / below[-1]))
        self._cdf, self._sf = np.append(0, below / below[-1]), np.append(above / above[0], 0)
        self.observed = observed

    def _place(self, atoms: Atoms) -> None:
        self.atoms, self.low, self.high = atoms, float(atoms.values[0]), float(atoms.values[-1])

    def cdf(self, x: Any) -> Floats:
        return _keep_nan(x, self._cdf[np.searchsorted(self.atoms.values, x, side="right")])

    def sf(self, x: Any) -> Floats:
        return _keep_nan(x, self._sf[np.searchsorted(self.atoms.values, x, side="right")])

    def ppf(self, u: Any) -> Floats:
        u = np.asarray(u, dtype=float)
        lower = self.atoms.values[np.searchsorted(self._cdf[1:-1], u / _FUZZ)]
        return np.where(u <= 0.5, lower, self.isf(1 - u + level_rounding(u)))

    def isf(self, v: Any) -> Floats:
        index = np.searchsorted(-self._sf[1:-1], -_FUZZ * np.asarray(v))
        return _keep_nan(v, self.atoms.values[index])

    def shifted(self, by: float) -> Margin:
        moved = copy(self)
        moved.__dict__.pop("profile", None)
        moved._blur = self._blur + 2.0**-52 * abs(by)
        moved._place(Atoms(self.atoms.values + by, self.atoms.masses))
        moved.remainder = self.remainder._replace(start=self.remainder.start + by)
        return moved

    @property
    def blur(self) -> float:
        return self._blur

    @property
    def key(self) -> Hashable:
        return self.atoms.values.tobytes(), self.atoms.masses.tobytes(), self.remainder

    def __repr__(self) -> str:
        return f"table({len(self.atoms.values)} values from {self.low:g} to {self.high:g})"


def tabulate(law: Law, mass: Callable[[Any], Floats], name: str) -> Table:
    """List the atoms of a discrete SciPy distribution, outwards from its median."""
    family = getattr(law.source, "dist", None)
    if family is not None and hasattr(family, "xk"):
        return Table(family.xk + (law.low - family.xk[0]), np.asarray(family.pk, dtype=float))
    middle, reach = float(law.ppf(0.5)), 64
    start = law.low if np.isfinite(law.low) else middle  # whole numbers, but for a location
    while True:
        first, last = max(law.low, middle - reach), min(law.high, middle + reach)
        values = start + np.arange(round(first - start), round(last - start) + 1).astype(float)
        masses = mass(values)
        if start % 1:  # SciPy's mass is 0 where rounding takes value - location off a whole number
            masses = np.where(masses > 0, masses, law.cdf(values + 0.5) - law.cdf(values - 0.5))
        below = first > law.low and masses[:8].max() > 1e-45
        above = last < law.high and masses[-8:].max() > 1e-45
        total = float(running_sum(masses)[-1])
        full = max(2 * len(values), reach) > MAX_ATOMS
        # What the masses miss of 1 is their rounding, unless the cdf shows a remote mode.
        slight = 1e-9 if full else 1e-12
        if (
            not (below or above)
            and abs(total - 1) < 1e-5
            and (1 - total < slight or law.cdf(first - 0.5) + law.sf(last + 0.5) < slight)
        ):
            table = Table(values, masses)
            table.doubt = abs(total - 1) if abs(total - 1) > 1e-13 else 0.0
            return table
        if full:
            break
        reach *= 2
    if below or not above or not 0.99 < total < 1 + 1e-9:
        raise ValueError(
            f"{name}, {law.label}, does not fit on the limit of {MAX_ATOMS:,} values; "
            "use a coarser unit or a continuous law"
        )
    return _with_remainder(law, values, masses, 1 - total)


def _with_remainder(law: Law, values: Floats, masses: Floats, rest: float) -> Table:
    """Lump a heavy tail into one atom that keeps the mean."""
    mean, variance, last = float(law.mean()), float(law.variance()), values[-1]
    place = last + 1
    if rest < 1e-13:  # lost to rounding: take it from the power law of the last masses
        half = len(values) // 2
        index = np.log(masses[half] / masses[-1]) / np.log(len(values) / (half + 1)) - 1
        rest = masses[-1] * len(values) / index
        place += len(values) / max(index - 1, 0.1)
    elif np.isfinite(mean):
        place = max(place, (mean - float(running_sum(values * masses)[-1])) / rest)
    table = Table(np.append(values, place), np.append(masses, rest))
    listed = table.atoms.masses @ (table.atoms.values - mean) ** 2 if np.isfinite(mean) else 0
    lost = max(variance - listed, 0) if np.isfinite(variance) else np.inf
    table.remainder = Remainder(last, 0.0 if np.isfinite(mean) else np.inf, float(lost))
    return table


def _keep_nan(x: Any, result: Floats) -> Floats:
    return np.where(np.isnan(x), np.nan, result)
