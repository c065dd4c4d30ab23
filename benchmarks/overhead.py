"""What femrel itself costs. Run: python -m benchmarks.overhead [workers] [mock] [memory]

workers: FORM on a model that sleeps 1 s, with one worker and with four.
mock:    the time of a run through the Plaxis adapter and the mock, less the stand-in's own.
memory:  this process's memory over 10,000 stored runs.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import femrel
from femrel.examples import examples
from femrel.jobs.analysis import analyse
from femrel.jobs.job import JobOptions, open_job
from tests.support.wall_study import wall_study

MODEL = """
import time

def solve(inputs):
    time.sleep({seconds})
    load = sum(value * (1 + index % 3) for index, value in enumerate(inputs.values()))
    return {{"M": [load * step / 100 for step in range(101)]}}
"""


def script_study(folder, variables, seconds):
    (folder / "model.py").write_text(MODEL.format(seconds=seconds), encoding="utf-8")
    names = [f"x{index}" for index in range(variables)]
    return femrel.Study(
        folder=folder,
        model={"adapter": "python", "function": "model.py:solve", "responses": ["M"]},
        variables={name: {"distribution": "lognormal", "mean": 1, "cov": 0.2} for name in names},
        inputs={name: name for name in names},
        limit_states={"wall": f"{2 * variables + 1.6 * variables**0.5} - max(M)"},
    )


def workers(folder):
    for variables in (8, 23):
        study, seconds = script_study(folder, variables, seconds=1), {}
        for count in (1, 4):
            began = time.perf_counter()
            with open_job(
                study.edited(lambda tables: tables["analysis"].update(method="form")),
                JobOptions(folder=folder / f"{variables} by {count}", workers=count),
            ) as job:
                result = analyse(job)
            seconds[count] = time.perf_counter() - began
            print(
                f"{variables} variables, {count} worker(s): {result.runs.new} runs in "
                f"{seconds[count]:.1f} s, β = {result.limit_states['wall'].beta:.3f}"
            )
        print(f"{variables} variables: four workers are {seconds[1] / seconds[4]:.2f} times faster")


def clocks():
    """Wall time, and the processor time of this process and its solvers."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return np.array([time.perf_counter(), sum(sum(p.cpu_times()[:2]) for p in family)])


def seconds_per_run(study, folder, runs=100):
    """Each run changes every input. The solver's start is left out."""
    points = np.random.default_rng(0).normal(size=(runs, study.space.dimension))
    with open_job(study, JobOptions(folder=folder)) as job:
        wrapper = job.wrapper()
        wrapper.median()
        began = clocks()
        wrapper.evaluate(points)
        return (clocks() - began) / (job.tally.new - 1)


def mock(folder):
    study = femrel.load_study(examples()["quay_wall"].folder, mock=True)
    whole = seconds_per_run(study, folder / "mock")
    stand_in = seconds_per_run(wall_study("quay_wall"), None)
    script = seconds_per_run(script_study(folder, 23, seconds=0), folder / "script", runs=400)
    for label, (wall, processor) in {
        "A run with the mock": whole,
        "  of which femrel and the round trips": whole - stand_in,
        "A run with a Python model that does nothing": script,
    }.items():
        print(f"{label}: {wall * 1000:.1f} ms ({processor * 1000:.1f} ms of processor time)")


def memory(folder):
    study, rng = script_study(folder, 23, seconds=0), np.random.default_rng(0)
    with open_job(study, JobOptions(folder=folder), max_runs=10_000) as job:
        wrapper = job.wrapper()
        while wrapper.remaining:
            wrapper.evaluate(rng.normal(size=(50, study.space.dimension)))
            if wrapper.runs in (100, 1000, 2500, 5000, 7500, 10_000):
                megabytes = psutil.Process().memory_info().rss / 1e6
                print(f"After {wrapper.runs} runs: {megabytes:.1f} MB")


if __name__ == "__main__":
    for measure in (workers, mock, memory):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                measure(Path(scratch))
