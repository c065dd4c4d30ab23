"""OpenTURNS's own FORM on the same noisy models, with the settings that a user would tune."""

import itertools
from typing import NamedTuple

import numpy as np
import openturns as ot

from femrel.jobs.job import JobOptions, open_job
from femrel.runs.runner import Stopped


class Tuning(NamedTuple):
    central: bool
    #: The difference step and the tolerances, in standard deviations.
    step: float
    tolerance: float


GRID = [Tuning(*t) for t in itertools.product([False, True], [0.3, 1.0], [0.03, 0.1, 0.3])]
#: The best single setting known for the public problems.
USUAL = Tuning(False, 0.3, 0.03)


def openturns_form(study, tuning, runs_per_limit_state=600):
    """Each limit state's β (None if FORM raised an error), and the distinct runs of all together.

    It is given every advantage that costs no skill: u-space, a scaled g, and femrel's store, so
    that no point is run twice and a step in a formula's variable is free.
    """
    names = list(study.tables.limit_states)
    with open_job(study, JobOptions(), max_runs=10**6) as job:
        wrapper = job.wrapper()
        betas = {}
        for name in names:
            job.runner.max_runs += runs_per_limit_state - wrapper.remaining
            betas[name] = _search(wrapper, name, tuning)
        return betas, job.tally.total


def _search(wrapper, name, tuning):
    size = wrapper.space.dimension

    def g(points):
        values = wrapper.evaluate(np.array(points), [name], neighbours=0).g
        if not np.isfinite(values).all():
            raise RuntimeError("the run failed")
        return values

    try:
        scale = abs(g([np.zeros(size)])[0, 0]) / 3
        function = ot.PythonFunction(size, 1, func_sample=lambda points: g(points) / scale)
        scheme = (
            ot.CenteredFiniteDifferenceGradient
            if tuning.central
            else ot.NonCenteredFiniteDifferenceGradient
        )
        function.setGradient(scheme([tuning.step] * size, function.getEvaluation()))
        output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * size)
        solver.setMaximumIterationNumber(50)
        for error in ("Absolute", "Relative", "Residual", "Constraint"):
            getattr(solver, f"setMaximum{error}Error")(tuning.tolerance)
        form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
        form.run()
    except (RuntimeError, TypeError, Stopped):
        return None
    return form.getResult().getGeneralisedReliabilityIndex()
