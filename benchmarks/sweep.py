"""What a sweep and screening cost on the quay wall, against separate analyses.

The model is the stand-in with its noise. Run: python -m benchmarks.sweep [--check] [CASE ...]
With --check, the ends of each sweep, or the screened study, are also analysed from scratch.
"""

import sys

import femrel
from femrel.assessment.screening import screen
from femrel.assessment.sweep import sweep
from femrel.assessment.sweep.parameter import Parameter
from tests.support.wall_study import wall_study

SWEEPS = {
    "phi_loose.cov": [0.05, 0.075, 0.1, 0.125, 0.15],
    "bed.mean": [-16.25, -15.75, -15.25, -14.75, -14.25],
    "prestress": [500, 750, 1000, 1250, 1500],
}


def from_scratch(label, study):
    result = femrel.run(study)
    betas = "  ".join(f"{name} {state.beta:.2f}" for name, state in result.limit_states.items())
    print(f"{label}, from scratch: {result.runs.new} runs; {betas}", flush=True)
    return result.runs.new


def measure_sweep(study, vary, own_runs, check):
    result = sweep(study, vary, SWEEPS[vary])
    print(f"{vary}: {result.runs.new - own_runs} more runs; converged: {result.converged}")
    for label, curve in result.curves.labelled().items():
        print(f"  {label:9}", *(f"{beta!s:11}" for beta in curve.betas), flush=True)
    variants = Parameter(study, vary).variants(SWEEPS[vary])
    for value in (min(variants), max(variants)) if check else ():
        from_scratch(f"  {value:g}", variants[value])


def measure_screening(study, check):
    result = screen(study)
    print(f"screening: {len(result.fixed)} of {study.space.model_dimension} fixed: {result.fixed}")
    for label, change in result.together.labelled().items():
        print(f"  {label:9} {change}", flush=True)
    medians = {name: result.variables[name].median for name in result.fixed}
    fixed = {name: {"distribution": "constant", "mean": value} for name, value in medians.items()}
    if check:
        from_scratch("  screened", study.edited(lambda tables: tables["variables"].update(fixed)))


if __name__ == "__main__":
    wall, is_checked = wall_study(), "--check" in sys.argv
    runs = from_scratch("the study", wall)
    for case in [word for word in sys.argv[1:] if word != "--check"] or [*SWEEPS, "screening"]:
        if case == "screening":
            measure_screening(wall, is_checked)
        else:
            measure_sweep(wall, case, runs, is_checked)
