"""The accuracy contract: refine a measure until it is within its tolerance, or else warn."""

from collections.abc import Callable

import numpy as np

from .._core.alerts import AccuracyWarning, warn
from .._core.numbers import Floats, unwrap
from .._core.results import Estimate
from .book import Book
from .comonotone import Comonotone
from .measures import Measure
from .reading import EPS, Reading


class Question:
    """One measure on one portfolio. `parameters` are flat, and only those that need computing."""

    def __init__(self, book: Book, measure: Measure) -> None:
        self.book, self.measure = book, measure
        given = measure._parameters()
        self.shape, flat = given[0].shape, [p.ravel() for p in given]
        self.labels = dict(zip(vars(measure), flat))
        self._values = measure._known(book, *flat)
        self.open = np.isnan(self._values)
        if book.low == book.high:  # constants: there is no dependence to speak of
            constant = measure._comonotonic(Comonotone(book), *(p[self.open] for p in flat))
            self._values[self.open] = measure._restore(book, constant.value)
            self.open[:] = False
        self.parameters = [p[self.open] for p in flat]
        self.count = int(self.open.sum())
        self._atol = book.atols[measure._unit]

    def aim(self, values: Floats) -> Floats:
        """The error to refine to: inside the tolerance, and no wider for a distant location."""
        book, size = self.book, np.abs(values)
        if self.measure._unit == "quantile":
            about_middle = np.maximum(np.abs(values - book.counts @ book.medians), book.spread)
            size = np.minimum(np.abs(book.restored(values)), about_middle)
            return 0.9 * book.rtol * size + 0.5 * self._atol
        return 0.9 * book.rtol * size + 0.01 * self._atol

    def answer(self, reading: Reading) -> Estimate:
        """In the user's terms and shape."""
        book, values, errors = self.book, self._values.copy(), np.zeros(len(self._values))
        values[self.open] = self.measure._restore(book, reading.value)
        errors[self.open] = reading.error + EPS * np.abs(values[self.open]) * (reading.error > 0)
        if not (book.observed and self.measure._steps and np.isfinite(errors).all()):
            check(self._name, values, errors, book.rtol, self._atol)
        value, error = (unwrap(part.reshape(self.shape)) for part in (values, errors))
        return Estimate(value, error, _labels=self.labels)

    def _name(self, k: int) -> str:
        return repr(type(self.measure)(*(values[k] for values in self.labels.values())))

    def answer_by(self, read: Callable[..., Reading]) -> Estimate:
        """From a function of the parameters."""
        return self.answer(read(*self.parameters) if self.count else Reading.of([]))


def check(
    name: Callable[[int], str], values: Floats, errors: Floats, rtol: float, atol: float
) -> None:
    """Warn of the worst value whose error is past `rtol * |value| + atol`."""
    allowed = rtol * np.where(np.isinf(values), 0, np.abs(values)) + atol
    missed = np.flatnonzero(~(errors <= allowed))
    if missed.size:
        k = missed[np.argmax(np.log(errors[missed]) - np.log(allowed[missed] + 1e-300))]
        count = f" ({missed.size} of {len(values)} values miss theirs)" if len(values) > 1 else ""
        warn(
            f"{name(int(k))} reached {values[k]:.9g} with an error of {errors[k]:.2g}, short of "
            f"its tolerance of {allowed[k]:.2g}{count}",
            AccuracyWarning,
        )
