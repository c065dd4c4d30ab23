from pathlib import Path

import pytest

from femrel_mock.standin import read_project
from femrel_mock.standin.reading import parse_project


@pytest.fixture
def examples():
    return Path(__file__).parents[3] / "plaxis_projects"


@pytest.fixture
def quay(examples):
    return read_project(examples / "quay_wall" / "quay_wall.standin.toml")


@pytest.fixture
def platform(examples):
    return read_project(examples / "relieving_platform" / "relieving_platform.standin.toml")


@pytest.fixture
def plain_wall():
    """Builds a smooth wall in one dry layer, with its head at 0 and everything in phase "Dig"."""

    def build(length, bed=0.0, anchors=(), soil=None, head=-90.0, **tables):
        points = {"Head": (0, 0), "Tip": (0, -length), "Bed": (-10, bed)}
        rods = {}
        for number, level in enumerate(anchors, 1):
            points |= {f"From{number}": (0, level), f"To{number}": (20, level)}
            rods[f"Rod{number}"] = {
                "material": "Rod",
                "first": f"From{number}",
                "second": f"To{number}",
            }
        sand = {"gammaUnsat": 18, "gammaSat": 20, "phi": 30, "ERef": 2e4, "nu": 0} | (soil or {})
        strips = {name: {"Active": True} for name in tables.get("line_loads", {})}
        built = {name: {"Active": True} for name in ["Wall", *rods, *tables.get("point_loads", {})]}
        project = parse_project(
            {
                "format": 1,
                "soil_materials": [{"Identification": "Soil", "SoilModel": "Mohr-Coulomb", **sand}],
                "plate_materials": [{"Identification": "Steel", "EA1": 5e6, "EI": 2e5}],
                "anchor_materials": [{"Identification": "Rod", "EA": 1e10, "LSpacing": 1}],
                "borehole": {
                    "Head": head,
                    "bottom": -99,
                    "layers": [{"top": 0, "material": "Soil"}],
                },
                "points": {name: {"x": x, "y": y} for name, (x, y) in points.items()},
                "plates": {"Wall": {"material": "Steel", "first": "Head", "second": "Tip"}},
                "anchors": rods,
                "phases": [
                    {"name": "Start", "identification": "1", "kind": "initial", "staged": strips},
                    {
                        "name": "Dig",
                        "identification": "2",
                        "excavation": "Bed",
                        "staged": built,
                        "MaxLoadFractionPerStep": 0.1,
                    },
                    {"name": "Safety", "identification": "3", "kind": "safety", "MaxSteps": 1000},
                ],
                **tables,
            }
        )
        # Rankine's wall is perfectly smooth, which lies just outside the range that can be set.
        project.soil_materials[0] = project.soil_materials[0].model_copy(update={"Rinter": 0.0})
        return project

    return build
