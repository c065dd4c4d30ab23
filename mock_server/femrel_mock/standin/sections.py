"""Section forces along the wall, from the statics of everything that acts above a level."""

import numpy as np

from femrel_mock.standin.materials import PlateMaterial
from femrel_mock.standin.mesh import Array, Mesh
from femrel_mock.standin.soil import Soil

# The slip at which wall friction is fully developed, in metres.
_FULL_SLIP = 0.01


class Sections:
    """Sums forces on the cells and the attachments down to each node."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._on_wall = mesh.middles < mesh.head
        self._cell = np.minimum(
            np.searchsorted(-mesh.edges, -mesh.nodes, side="right") - 1, mesh.middles.size - 1
        )
        self._into_cell = mesh.edges[self._cell] - mesh.nodes
        self._fraction = self._into_cell / mesh.heights[self._cell]
        arms = mesh.attachments - mesh.nodes[:, None]
        self._attached_above = (arms >= 0).astype(float)
        self._attached_arms = np.maximum(arms, 0.0)

    def bending(self, forces: Array) -> tuple[Array, Array]:
        """M and Q for the net horizontal forces at the levels of the springs."""
        mesh, count = self._mesh, self._mesh.middles.size
        cells, attached = forces[:count] + forces[count : 2 * count], forces[2 * count :]
        shear_at_top = np.cumsum(cells) - cells
        gain = (shear_at_top + cells / 2) * mesh.heights * self._on_wall
        moment_at_top = np.cumsum(gain) - gain
        mean_shear = shear_at_top[self._cell] + cells[self._cell] * self._fraction / 2
        moment = moment_at_top[self._cell] + mean_shear * self._into_cell
        return moment + self._attached_arms @ attached, self._sum_above(cells, attached)

    def axial(
        self,
        plate: PlateMaterial,
        soil: Soil,
        pressure: Array,
        activity: Array,
        embedded: Array,
        downward: Array,
    ) -> tuple[Array, Array]:
        """N and Uy. `activity` runs from 0 at rest to 1 where the retained soil slides down.

        Sliding soil hangs on the wall. The rest of the embedded part carries the load by friction,
        as far as it can, and the tip takes what is left.
        """
        mesh = self._mesh
        lengths = mesh.heights * self._on_wall
        friction = soil.r_inter * soil.tan_phi * pressure * lengths
        load = plate.w * lengths + activity * friction[0]
        support = (friction[1] + (1 - activity) * friction[0]) * embedded
        usage = (load.sum() + downward.sum()) / max(support.sum(), 1.0)
        normal = -self._sum_above(load - min(max(usage, -1.0), 1.0) * support, downward)
        strains = (normal[1:] + normal[:-1]) / (2 * plate.EA1)
        shortening = np.cumsum((strains * -np.diff(mesh.nodes))[::-1])[::-1]
        return normal, np.append(shortening, 0.0) - usage * _FULL_SLIP

    def _sum_above(self, cells: Array, attached: Array) -> Array:
        spread = np.cumsum(cells)[self._cell] - cells[self._cell] * (1 - self._fraction)
        total: Array = spread + self._attached_above @ attached
        return total
