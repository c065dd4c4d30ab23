import numpy as np
import pytest

from femrel.study.section import corroded_tube


def test_whole_tube():
    tube = corroded_tube(1.067, 0.015)
    assert tube.area == pytest.approx(np.pi / 4 * (1.067**2 - 1.037**2))
    assert tube.inertia == pytest.approx(np.pi / 64 * (1.067**4 - 1.037**4))
    assert tube.w_land == tube.w_water == pytest.approx(0.012857, rel=1e-4)
    # Roubos (2019), dissertation, TU Delft, Table B.1: EA for one metre of wall.
    assert 210e6 * tube.area / 2.995 == pytest.approx(3.476e6, rel=1e-3)


@pytest.mark.parametrize("loss", [0.003, 0.012])
def test_against_integration_around_the_tube(loss):
    angle = (np.arange(4000) + 0.5) * 2 * np.pi / 4000
    outer = 1.067 / 2 - loss * (np.cos(angle) > 0)
    inner = 1.067 / 2 - 0.015
    area, first, second = (
        2 * np.pi * np.mean(np.cos(angle) ** n * (outer ** (n + 2) - inner ** (n + 2))) / (n + 2)
        for n in range(3)
    )
    centre, inertia = first / area, second - first**2 / area
    fibres = 1.067 / 2 + centre, 1.067 / 2 - loss - centre
    expected = area, inertia, inertia / fibres[0], inertia / fibres[1]
    assert corroded_tube(1.067, 0.015, loss) == pytest.approx(expected, rel=1e-5)


def test_three_millimetres_in_either_unit():
    area, _, w_land, w_water = corroded_tube(1.067, 0.015, 0.003)
    assert (area, w_land, w_water) == pytest.approx((0.044560, 0.012284, 0.010702), rel=1e-4)
    assert corroded_tube(1067, 15, 3).w_water == pytest.approx(1e9 * w_water)


def test_arrays_broadcast_and_the_loss_is_clipped():
    area = corroded_tube([[1.0], [1.2]], 0.015, [-0.002, 0, 0.015, 1]).area
    assert area.shape == (2, 4)
    assert area[:, 0] == pytest.approx(area[:, 1])
    assert area[:, 2] == pytest.approx(area[:, 0] / 2)
    assert area[:, 3] == pytest.approx(area[:, 2])


@pytest.mark.filterwarnings("error")
def test_no_tube_has_no_section():
    assert np.isnan(corroded_tube([1, 1, -1, 1], [0, 0.6, 0.01, 0.01], [0, 0, 0, np.nan])).all()
