"""Makes the recording of the example recorded_wall anew: python -m tests.plaxis.record_wall

That is needed when the adapter sends other requests, or a method asks for other points.
"""

import contextlib
import gzip
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.plaxis import COLLAPSES, EOED_REFUSED, MOCK, SOUND, WALL, make_model

RECORDING = WALL.with_name("standin.recording.jsonl.gz")
POINTS = [
    {"Silt.phi": phi, "Silt.EOedRef": 5e3, "LineLoad_1.qy_start": -20.0}
    for phi in (SOUND, EOED_REFUSED, COLLAPSES, -5.0)
]


def main():
    with tempfile.TemporaryDirectory() as folder:
        traffic, study = Path(folder, "traffic.jsonl"), Path(folder, "study.toml")
        shutil.copy(WALL, folder)
        text = WALL.with_name(study.name).read_text(encoding="utf-8")
        study.write_text(text.replace("arguments =", "# arguments ="), encoding="utf-8")
        for command in ("check", "run"):
            options = [study, "--mock", "--record", traffic]
            subprocess.run([sys.executable, "-m", "femrel", command, *options], check=True)
        model = make_model(POINTS[0], executable=MOCK)
        with contextlib.closing(model.open(0, record=traffic)) as session:
            for point in POINTS:
                session.run(point)
        RECORDING.write_bytes(gzip.compress(traffic.read_bytes(), mtime=0))


if __name__ == "__main__":
    main()
