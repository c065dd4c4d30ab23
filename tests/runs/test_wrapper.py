import numpy as np
import pytest

import femrel
from femrel.jobs.job import JobOptions, open_job
from femrel.runs.wrapper import combine
from femrel.study.study import Event
from tests.support.problems import STANDARD_NORMAL, model_study

VARIABLES = {"a": STANDARD_NORMAL, "theta": STANDARD_NORMAL}


def staged(inputs):
    a = inputs["a"]
    if a > 2:
        raise femrel.SoilCollapse("in the last phase", responses={"early": a})
    if a < -2 or a == 1:
        raise femrel.NotConverged("no convergence")
    return {"early": a, "late": np.full(5 + int(a > 0), a)}


def evaluate(points, collapse="failure", **tables):
    states = {"first": "3 - early + theta", "second": {"g": "3 - max(late)", "collapse": collapse}}
    study = model_study(staged, VARIABLES, states, ["early", "late"], inputs={"a": "a"}, **tables)
    with open_job(study, JobOptions()) as job:
        return job.wrapper().evaluate(np.array(points, dtype=float)), job.tally


def test_step_in_a_formula_variable_costs_no_run_even_when_correlated():
    margins, tally = evaluate([[0.5, 0], [0.5, 1], [-0.5, 0]], correlations=[("theta", "a", 0.6)])
    assert tally.new == 2
    assert margins.g == pytest.approx(np.array([[2.8, 2.5], [3.6, 2.5], [3.2, 3.5]]))


@pytest.mark.parametrize(
    ("collapse", "g"), [("failure", -np.inf), ("safe", np.inf), ("unknown", np.nan)]
)
def test_collapse_touches_only_what_is_read_in_that_phase_or_later(collapse, g):
    margins, _ = evaluate([[2.5, 0]], collapse)
    np.testing.assert_array_equal(margins.g[0], [0.5, g])


def test_neighbour_answers_for_a_run_that_did_not_converge():
    margins, tally = evaluate([[1, 0]])
    assert (tally.new, tally.failed, tally.treatments["neighbour"]) == (2, 1, 1)
    assert abs(margins.u[0, 0] - 1) == pytest.approx(0.03)
    assert margins.g[0, 1] == pytest.approx(3 - margins.u[0, 0])


def test_region_without_answers_is_neither_safe_nor_failed():
    margins, _ = evaluate([[-3, 0]])
    assert np.isnan(margins.g).all()


def test_one_member_can_settle_a_system():
    g = np.array([[np.nan, -1], [np.nan, 1], [2, -1]])
    series, parallel = (combine(g, "ab", Event(("a", "b"), kind)) for kind in (False, True))
    np.testing.assert_array_equal(series, [-1, np.nan, -1])
    np.testing.assert_array_equal(parallel, [np.nan, 1, 2])


def test_stored_runs_serve_an_edited_formula(tmp_path):
    def run(g):
        study = model_study(staged, VARIABLES, {"g": g}, ["early", "late"], inputs={"a": "a"})
        return femrel.run(study, method="mc", out=tmp_path, max_runs=30).runs

    assert run("1.5 - early").new > 0
    assert run("1.7 - max(late) + 0 * theta").cached > 0
    assert run("1.5 - early").new == 0
