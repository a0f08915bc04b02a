"""Models side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._core.results import Tabular

if TYPE_CHECKING:
    from .result import Fit


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Tabular):
    """Fits of several models to the same data, the lowest AIC first.

    `ranking["beta"]` is the fit with that name.

    Attributes:
        names: The name of each model.
        fits: Its `Fit`.
    """

    names: tuple[str, ...]
    fits: tuple["Fit", ...]

    def __getitem__(self, name: str) -> "Fit":
        if name not in self.names:
            raise KeyError(f"there is no model {name!r}; there are {', '.join(self.names)}")
        return self.fits[self.names.index(name)]

    def __iter__(self) -> Any:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return self._text()

    def _table(self) -> Mapping[str, Any]:
        fields = ("n_parameters", "loglik", "aic", "bic")
        figures = {f: [round(getattr(fit, f), 9) + 0 for fit in self.fits] for f in fields}
        return {"model": self.names, **figures}

    def _note(self) -> str:
        return "Lower is better. Independence has an AIC and a BIC of 0."
