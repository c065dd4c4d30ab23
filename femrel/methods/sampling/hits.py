"""Weighted points beyond a limit, and where they gather."""

from __future__ import annotations

import numpy as np

from femrel.adapter import Array

_MOST_KEPT = 4000
_MOST_CLUSTERS = 8
_MOST_SCOUTS, _SCOUT_SHARE, _STRAY_COSINE = 3, 0.4, 0.25


class Hits:
    def __init__(self, dimension: int) -> None:
        self.points: Array = np.empty((0, dimension))
        self.weights: Array = np.empty(0)

    def __len__(self) -> int:
        return len(self.weights)

    def add(self, points: Array, weights: Array) -> None:
        """Points of no weight are left out, and the oldest make room."""
        kept = weights > 1e-100
        self.points = np.vstack([self.points, points[kept]])[-_MOST_KEPT:]
        self.weights = np.append(self.weights, weights[kept])[-_MOST_KEPT:]

    def clusters(self, reach: float) -> tuple[Array, Array]:
        """Centres, no further out than `reach`, and the share of new samples that each deserves.

        A centre needs more points the more variables there are.
        """
        # Capped, so that one heavy point cannot drag a centre off.
        weights = np.minimum(self.weights, np.sort(self.weights)[-1 - len(self) // 20])
        points, weights = self.points, weights / weights.sum()
        effective = 1 / (weights @ weights)
        count = int(np.clip(effective / (points.shape[1] / 2 + 1), 1, _MOST_CLUSTERS))
        centres = (weights @ points)[None]
        for _ in range(count - 1):
            worst_served = np.argmax(weights * _squared_distances(points, centres).min(axis=1))
            centres = np.vstack([centres, points[worst_served]])
        for _ in range(6):
            nearest = _squared_distances(points, centres).argmin(axis=1)
            members = (nearest == np.unique(nearest)[:, None]) * weights
            masses = members.sum(axis=1)
            centres = members @ points / masses[:, None]
        shares = np.sqrt(masses) / np.sqrt(masses).sum()
        for _ in range(_MOST_SCOUTS):
            if (scout := self._scout(centres)) is None:
                break
            centres, shares = np.vstack([centres, scout]), np.append(shares, _SCOUT_SHARE)
        length = np.linalg.norm(centres, axis=1, keepdims=True)
        return centres * reach / np.maximum(length, reach), shares / shares.sum()

    def is_scattered(self) -> bool:
        """Whether some points face away from the rest: the sign of more than one mode."""
        return bool((self.points @ self.points.sum(axis=0) < 0).any())

    def main_direction(self) -> Array:
        """Towards the centre of gravity of the heaviest group: far steadier than any one point."""
        centres = self.clusters(reach=100.0)[0]
        # A centre may lie between two ways of failing; a point belongs to one of them.
        starts = _unit(self.points)[np.argmax(_unit(self.points) @ centres.T, axis=0)]
        best, most = self.points[0], -1.0
        for centre in starts * np.linalg.norm(centres, axis=1, keepdims=True):
            for _ in range(8):
                inside = self.points @ centre >= 0.4 * centre @ centre
                if inside.any():
                    centre = np.average(self.points[inside], 0, self.weights[inside])
            if (mass := float(self.weights[inside].sum())) > most:
                best, most = centre, mass
        return np.asarray(best)

    def _scout(self, centres: Array) -> Array | None:
        """A centre for points that face away from all others, however little they weigh so far.

        With many variables, the first points of an overlooked mode lie far from its heart.
        """
        strays = (_unit(self.points) @ _unit(centres).T).max(axis=1) < _STRAY_COSINE
        if not strays.any():
            return None
        points, weights = self.points[strays], self.weights[strays]
        alike = points @ points[np.argmax(weights)] >= 0
        return np.asarray(points[alike].mean(axis=0))


def _unit(points: Array) -> Array:
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12))


def _squared_distances(points: Array, centres: Array) -> Array:
    squares = (points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    return np.asarray(squares - 2 * points @ centres.T)
