"""femrel with default settings, and OpenTURNS, side by side on the same noisy models.

Run: python -m benchmarks.compare [wall] [form] [peer] [public] [platform] [scale]
"""

import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import mean, median
from typing import NamedTuple

import numpy as np
import psutil

import femrel
from benchmarks.peer import GRID, USUAL, openturns_form
from benchmarks.wall_reference import FILE
from tests.support.problems import black_box
from tests.support.public_problems import PROBLEMS, study_of
from tests.support.wall_study import wall_study

SEEDS = range(10)
FEW_SEEDS = range(3)
TOLERANCE, FORM_TOLERANCE = 0.1, 0.15
REFERENCE = json.loads(FILE.read_text(encoding="utf-8"))


class Score(NamedTuple):
    """Of one analysis; a list has an entry for each β."""

    runs: int
    errors: list
    converged: list
    covered: list
    own_seconds: float

    @property
    def solved(self):
        return all(self.converged) and max(map(abs, self.errors)) <= TOLERANCE


def score(study, truth, **options):
    began = time.perf_counter(), time.process_time()
    result = femrel.run(study, **options)
    # The model runs in this process, so its share of the time is taken off.
    share = result.runs.model_seconds / (time.perf_counter() - began[0])
    own = (time.process_time() - began[1]) * (1 - share)
    states = [({**result.limit_states, "system": result.system}[n], b) for n, b in truth.items()]
    return Score(
        result.runs.new,
        [np.inf if state.beta is None else state.beta - beta for state, beta in states],
        [state.status != "unconverged" for state, _ in states],
        [covers(state.beta_interval, beta) for state, beta in states],
        own,
    )


def covers(interval, beta):
    low, high = interval or (np.inf, np.inf)
    return (low is None or low <= beta) and (high is None or beta <= high)


def truth_of(example, key):
    entries = REFERENCE[example].items()
    return {name: e[key] for name, e in entries if isinstance(e, dict) and key in e}


def wall_job(example, failing, seed):
    study = wall_study(example, failing=failing, salt=seed)
    return score(study, truth_of(example, "beta"), seed=seed)


def form_job(seed):
    return score(wall_study(salt=seed), truth_of("quay_wall", "form"), method="form")


def peer_job(tuning, seed):
    betas, runs = openturns_form(wall_study(salt=seed), tuning)
    truth = truth_of("quay_wall", "form")
    return runs, sum(
        b is not None and abs(b - truth[n]) <= FORM_TOLERANCE for n, b in betas.items()
    )


def public_job(name, seed):
    problem = PROBLEMS[name]
    betas, runs = openturns_form(study_of(problem, salt=seed), USUAL)
    error = np.inf if betas["g"] is None else betas["g"] - problem.beta
    theirs = Score(runs, [error], [betas["g"] is not None], [False], 0.0)
    return score(study_of(problem, salt=seed), {"g": problem.beta}, seed=seed), theirs


def scale_job():
    """A tolerance that cannot be met makes it spend all 1,000 runs."""
    weights = np.exp(-np.arange(100) / 15)
    weights /= np.linalg.norm(weights)
    study = black_box(
        lambda u: 2.4 - np.exp(0.25 * u @ weights), 100, noise=0.02, analysis={"tolerance": 0.005}
    )
    found = score(study, {"g": np.log(2.4) / 0.25}, max_runs=1000)
    memory = psutil.Process().memory_info()
    if hasattr(memory, "peak_wset"):
        return found, memory.peak_wset
    import resource

    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def each(pool, job, cases):
    return list(pool.map(job, *zip(*cases, strict=True)))


def summarise(title, scores):
    runs = [s.runs for s in scores]
    covered = [hit for s in scores for hit in s.covered]
    print(
        f"{title}: all within {TOLERANCE} in {sum(s.solved for s in scores)} of {len(scores)}; "
        f"worst error {max(abs(e) for s in scores for e in s.errors):.3f}; runs median "
        f"{median(runs):g} ({min(runs)} to {max(runs)}); "
        f"intervals {sum(covered)} of {len(covered)}; "
        f"own computing {mean(s.own_seconds / s.runs for s in scores):.2f} s a run"
    )


def wall(pool):
    for failing in (0.0, 0.05):
        scores = each(pool, wall_job, [("quay_wall", failing, seed) for seed in SEEDS])
        summarise(f"auto, demo wall, {failing:.0%} of runs failing", scores)


def platform(pool):
    scores = each(pool, wall_job, [("relieving_platform", 0.0, seed) for seed in SEEDS])
    summarise("auto, relieving platform", scores)


def form(pool):
    scores = each(pool, form_job, [(seed,) for seed in SEEDS])
    worst = [max(map(abs, s.errors)) for s in scores]
    runs = [s.runs for s in scores]
    print(
        f"femrel's FORM, demo wall: all within {FORM_TOLERANCE} of noise-free FORM in "
        f"{sum(w <= FORM_TOLERANCE for w in worst)} of {len(worst)}; worst error {max(worst):.3f}; "
        f"runs median {median(runs):g} ({min(runs)} to {max(runs)})"
    )


def peer(pool):
    print(f"OpenTURNS FORM, demo wall: runs, and how many of five β are within {FORM_TOLERANCE}")
    for tuning in GRID:
        print(" ", tuning, each(pool, peer_job, [(tuning, seed) for seed in FEW_SEEDS]))


def public(pool):
    for seed in FEW_SEEDS:
        ours, theirs = zip(*each(pool, public_job, [(n, seed) for n in PROBLEMS]), strict=True)
        for who, scores in (("auto", ours), ("OpenTURNS FORM", theirs)):
            solved = [s.runs for s in scores if s.solved]
            missed = {n: s for n, s in zip(PROBLEMS, scores, strict=True) if not s.solved}
            print(
                f"{who}, public problems, seed {seed}: {len(solved)} solved, "
                f"{sum(s.converged[0] for s in missed.values())} wrongly converged, "
                f"median {median(solved or [0]):g} runs"
            )
            if who == "auto":
                shown = {n: (round(float(s.errors[0]), 2), s.runs) for n, s in missed.items()}
                print(f"  intervals {sum(s.covered[0] for s in scores)} of {len(scores)}; {shown}")


def scale(pool):
    found, memory = pool.submit(scale_job).result()
    print(
        f"auto, 100 variables: {found.runs} runs, error {found.errors[0]:+.3f}, own computing "
        f"{found.own_seconds / found.runs:.2f} s a run, peak memory {memory / 2**30:.2f} GB"
    )


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True, encoding="utf-8")
    parts = {part.__name__: part for part in (wall, form, peer, public, platform, scale)}
    for name in sys.argv[1:] or parts:
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            parts[name](pool)
