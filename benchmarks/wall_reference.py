"""The true β of a wall example, by a large simulation of the stand-in without noise.

Importance sampling around the design points of noise-free FORM, with a wider share for what they
miss. No surrogate is involved. Run: python -m benchmarks.wall_reference quay_wall
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy import special

from femrel.jobs.job import JobOptions, open_job
from femrel.methods import form
from femrel.study.study import Event
from tests.support.wall_study import wall_study

FILE = Path(__file__).with_name("wall_reference.json")
SAMPLES = 24_000
WIDTHS = (1.0, 1.0, 1.0, 1.25)


def simulate(example):
    study = wall_study(example, noise=0.0)
    with open_job(study, JobOptions(), max_runs=10 * SAMPLES) as job:
        wrapper = job.wrapper()
        estimates = form.analyse(wrapper)
        found = [estimates[Event((name,))] for name in wrapper.names]
        parts = [(e.design.u, width) for e in found if e.design for width in WIDTHS]
        rng = np.random.default_rng(2024)
        shape = (SAMPLES // len(parts), study.space.dimension)
        u = np.vstack([centre + width * rng.normal(size=shape) for centre, width in parts])
        g = np.vstack([wrapper.evaluate(block).g for block in np.array_split(u, 50)])

    def log_density(centre, width):
        return -(((u - centre) / width) ** 2).sum(axis=1) / 2 - shape[1] * np.log(width)

    proposal = special.logsumexp([log_density(*part) for part in parts], axis=0, b=1 / len(parts))
    weights = np.exp(log_density(0.0, 1.0) - proposal)
    failed = dict(zip(wrapper.names, (g < 0).T, strict=True)) | {"system": (g < 0).any(axis=1)}
    reference = {"samples": len(u), "unanswered": int(np.isnan(g).any(axis=1).sum())}
    for name, fails in failed.items():
        terms = weights * fails
        beta = -special.ndtri(terms.mean())
        error = beta + special.ndtri(terms.mean() + terms.std() / np.sqrt(len(u)))
        reference[name] = {"beta": round(beta, 3), "standard_error": round(error, 3)}
    for name, estimate in zip(wrapper.names, found, strict=True):
        reference[name]["form"] = estimate.beta and round(estimate.beta, 3)
    return reference


if __name__ == "__main__":
    for example in sys.argv[1:] or ["quay_wall"]:
        reference = simulate(example)
        known = json.loads(FILE.read_text(encoding="utf-8")) if FILE.exists() else {}
        FILE.write_text(json.dumps(known | {example: reference}, indent=1) + "\n", encoding="utf-8")
        print(example, reference)
