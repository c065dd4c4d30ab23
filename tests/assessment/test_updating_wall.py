"""Updating the quay wall with synthetic readings, made with the stand-in.

`python -m tests.assessment.test_updating_wall` writes the example's table anew.
"""

import numpy as np

from femrel.jobs.job import JobOptions, open_job
from tests.support.wall_study import EXAMPLES, wall_study

FILE = EXAMPLES / "quay_wall" / "synthetic_readings.csv"
#: The soil of the made-up quay. Every other variable is at its median.
TRUTH = {"phi_loose": 36.0, "E50_loose": 36000.0, "gamma_loose": 19.3}
LOADS = {"surcharge": 10.0, "outer_water": -0.5, "groundwater": -0.3}
LEVELS = np.arange(5.0, -29.5, -1.0)


def responses_at(values):
    def fix(tables):
        for name, value in values.items():
            tables["variables"][name] = {"distribution": "constant", "mean": value}

    study = wall_study(noise=0.0).edited(fix)
    with open_job(study, JobOptions()) as job:
        return job.wrapper().median().outcomes[0]


def synthetic_table():
    rng, outcome = np.random.default_rng(1), responses_at(TRUTH | LOADS)
    loads = ",".join(f"{value:g}" for value in LOADS.values())
    order = np.argsort(outcome.positions["ux"])
    ux = 1000 * np.interp(LEVELS, outcome.positions["ux"][order], outcome.responses["ux"][order])
    # An inclinometer adds its errors up from the tip.
    tilt = 0.1 * (LEVELS - LEVELS.min())
    ux += tilt * rng.normal() + rng.normal(size=len(ux))
    lines = [
        "SYNTHETIC: made with femrel's stand-in and random errors. Nothing here was measured.",
        f"response,level,value,error,shared_error,{','.join(LOADS)}",
        *(
            f"1000 * ux,{z:g},{u:.1f},1,{t:.1f},{loads}"
            for z, u, t in zip(LEVELS, ux, tilt, strict=True)
        ),
        *(f"{n},,{outcome.responses[n] + 20 * rng.normal():.0f},20,,{loads}" for n in ("F1", "F2")),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    FILE.write_text(synthetic_table(), encoding="utf-8")
