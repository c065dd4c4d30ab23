"""Directional sampling on the demo wall, against a plain simulation of the same stand-in.

The simulation shares no sampling code with femrel's methods. Each run of the stand-in is a plain
random draw of the model's variables. The variables that only formulas read cost no run, so each
run is combined with many draws of those, centred on their medians. That resolves the structural
limit states, but not the soil, whose β of 5.4 would take millions of runs.

Run: python -m benchmarks.directional_wall [RUNS]
"""

import sys

import numpy as np
from scipy import special

import femrel
from femrel.jobs.job import JobOptions, open_job
from tests.support.wall_study import wall_study

DRAWS_PER_RUN = 1000
#: The free variables are drawn this much wider than they are, and weighted back.
WIDTH = 1.5


def simulate(study, runs):
    """Each limit state's and the system's conditional Pf, one row a run."""
    rng, space, rows = np.random.default_rng(7), study.space, []
    free = space.dimension - space.model_dimension
    with open_job(study, JobOptions(), max_runs=3 * runs) as job:
        wrapper = job.wrapper()
        for _ in range(runs):
            point = rng.normal(size=space.dimension)
            outcome = wrapper.evaluate(point).outcomes[0]
            u = np.tile(point, (DRAWS_PER_RUN, 1))
            u[:, -free:] = z = WIDTH * rng.normal(size=(DRAWS_PER_RUN, free))
            weights = WIDTH**free * np.exp((z**2).sum(axis=1) * (WIDTH**-2 - 1) / 2)
            if outcome.status == "ok":
                responses = {name: np.atleast_2d(v) for name, v in outcome.responses.items()}
                fails = wrapper.margins_from(u, responses, wrapper.names) < 0
                rows.append(weights @ np.column_stack([fails, fails.any(axis=1)]) / len(u))
            else:
                rows.append(np.full(len(wrapper.names) + 1, outcome.status == "collapse", float))
    return np.array(rows)


def main(runs):
    study = wall_study()
    result = femrel.run(study, method="ds")
    print(f"Directional sampling: {result.runs.new} runs, {dict(result.runs.failures)} failed")
    sampled = {**result.limit_states, "system": result.system}
    print(f"Plain simulation: {runs} runs\n\n{'':10}{'directional':34}simulation")
    for (name, state), column in zip(sampled.items(), simulate(study, runs).T, strict=True):
        low, high = (np.inf if end is None else end for end in state.beta_interval)
        line = f"{name:10}{state.beta:.2f} ({low:.2f} to {high:.2f}) {state.status:14}"
        pf, error = column.mean(), 1.96 * column.std() / np.sqrt(runs)
        if not error < 0.8 * pf:
            print(line + "too rare to resolve")
            continue
        beta, lower, upper = -special.ndtri([pf, pf + error, pf - error])
        verdict = "inside" if low <= beta <= high else "intervals overlap"
        verdict = verdict if lower <= high and low <= upper else "DISAGREES"
        print(f"{line}{beta:.2f} ({lower:.2f} to {upper:.2f}) {verdict}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
