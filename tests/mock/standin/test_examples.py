"""The two quay-wall studies, on the stand-in without HTTP."""

import numpy as np
import pytest

import femrel
from femrel_mock.standin import calculate_all, read_project
from tests.support.direct_wall import direct_model


class Example:
    def __init__(self, folder):
        self.study = femrel.load_study(folder / "study.toml", mock=True)
        self.project = folder / f"{folder.name}.standin.toml"
        self.model = direct_model(self.project, folder / "study.toml", noise=0)
        self.means = {
            name: (v.lower + v.upper) / 2 if v.mean is None else v.mean
            for name, v in self.study.tables.variables.items()
        }

    def evaluate(self, formulas, values):
        rows = {name: np.atleast_2d(value) for name, value in values.items()}
        return dict(zip(formulas, self.study.formulas.evaluate(formulas, rows, 1)[0], strict=True))

    def responses(self, variables):
        return self.model(self.evaluate(self.study.formulas.inputs, variables))


@pytest.fixture(params=["quay_wall", "relieving_platform"])
def example(request, examples):
    return Example(examples / request.param)


def test_the_means_of_the_study_are_the_values_of_the_project(example):
    responses = example.responses(example.means)
    result = list(calculate_all(read_project(example.project), noise=0).values())[-1]
    assert responses["msf"] == pytest.approx(result.sum_msf, rel=1e-4)
    assert responses["M"] == pytest.approx(result.plates["Plate_1"].M, abs=0.2)
    assert responses["z"] == pytest.approx(result.plates["Plate_1"].y)
    margins = example.evaluate(example.study.formulas.margins, example.means | responses)
    assert min(margins.values()) > 0


def test_six_standard_deviations_in_any_direction(example):
    space = example.study.space
    directions = np.random.default_rng(0).normal(size=(40, space.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for u in 6 * np.vstack([np.eye(space.dimension), -np.eye(space.dimension), directions]):
        responses = example.responses(space.point(u))
        assert all(np.isfinite(value).all() for value in responses.values())
        assert ("collapse" in responses) == (responses["msf"] < 1) == ("M" not in responses)


def test_msf_runs_on_smoothly_below_one(examples):
    example = Example(examples / "relieving_platform")
    angles = np.linspace(17, 23, 13)
    msf = [example.responses(example.means | {"phi_pleistocene": phi})["msf"] for phi in angles]
    assert msf[0] < 1 < msf[-1]
    assert np.diff(msf) == pytest.approx(np.diff(msf).mean(), rel=0.1)


def test_the_section_formulas(examples):
    # Van der Wel, "Reliability based assessment of quay walls", Table 5.6.
    example = Example(examples / "quay_wall")
    formulas, tubes = example.study.formulas, example.means | {"t": 19.0}
    section = example.evaluate({name: formulas.derived[name] for name in "AW"}, tubes)
    inputs = example.evaluate(formulas.inputs, tubes)
    found = [section["A"], section["W"], inputs["Combi wall.EI"], inputs["Combi wall.EA1"]]
    assert found == pytest.approx([0.02539, 0.00877, 1.308e6, 5.33e6], rel=1e-3)
