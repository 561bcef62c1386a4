"""What a spot is worth where each link has its own air, and routes side by side add up.

The utility is then about 1 / (the greatest load over capacity). The spot model knows only the best
route, so it is averaged with 1 / (the root of the summed squares of load over capacity), which
currents make least if each link conducts as the square of its rate.
"""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.spot_model import SpotModel, Vacancy

_SHARE = 0.8
"""Of the value that comes from the currents."""
_LEAK = 1e-9
"""Conductance of the worst link, over a short one's. In a split fleet the best route leads."""


class CongestedModel(SpotModel):
    """The spot model for links that do not share their air."""

    def vacancy(self, positions: Floats, row: int) -> Vacancy:
        return CongestedVacancy(self, positions, row)


class CongestedVacancy(Vacancy):
    """A vacancy whose values count parallel routes too."""

    def __init__(self, model: SpotModel, positions: Floats, row: int) -> None:
        super().__init__(model, positions, row)
        conductances = self._conductances(self._strengths - self._spreads)
        conductances[row] = conductances[:, row] = 0.0
        self._laplacian = np.diag(conductances.sum(axis=1)) - conductances
        self._laplacian[row, row] = 1.0

    def rough_values(self, strengths: Floats, spreads: Floats | float) -> Floats:
        return self._blended(super().rough_values(strengths, spreads), strengths - spreads)

    def values(self, strengths: Floats, spreads: Floats | float) -> tuple[Floats, Floats]:
        values, nominal = super().values(strengths, spreads)
        return self._blended(values, strengths - spreads), nominal

    def _blended(self, values: Floats, strengths: Floats) -> Floats:
        """The robot at each spot joins each two others by c_i c_j / sum(c), as a star does."""
        star = self._conductances(strengths + self._gains)
        star[:, self._row] = 0.0
        mesh = star[:, :, None] * (
            np.eye(star.shape[1]) - star[:, None] / star.sum(axis=1)[:, None, None]
        )
        resistances = np.linalg.inv((self._laplacian + mesh)[:, 1:, 1:])
        heat = np.einsum("sij,ij->s", resistances, _currents(self._model)[1:, 1:])
        return np.asarray((1 - _SHARE) * values - _SHARE * np.log(heat) / 2)

    def _conductances(self, strengths: Floats) -> Floats:
        links = self._model.links
        return np.exp(2 * (links.log_rates_at(strengths) - links.log_peak)) + _LEAK


def _currents(model: SpotModel) -> Floats:
    """(N, N): the sum over commodities of b b^T, where b is what each robot feeds in."""
    demand = model.demand
    sources, weights = demand.sources[demand.weights > 0], demand.weights[demand.weights > 0]
    fed = np.zeros((len(sources), len(model.prices)))
    drained = sources.sum(axis=1) / (~sources).sum(axis=1)
    fed[:, : sources.shape[1]] = np.where(sources, 1.0, -drained[:, None])
    return np.asarray((weights[:, None] * fed).T @ fed)
