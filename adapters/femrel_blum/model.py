"""The `blum` adapter: its [model] table, its inputs and its responses."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from femrel.adapter import Array, Model, Outcome, Session
from femrel.errors import InputError, InputRejected, SoilCollapse, suggest
from femrel.settings import Settings, parse_settings
from femrel_blum.beam import solve
from femrel_blum.pressure import Layer, Wall

# Part of the fingerprint: raise the number with any change to the answers.
_SOLVER = "femrel Blum 1"
_LARGEST_VALUE = 1e9

_Response = Literal["M", "N", "T", "toe", "M_wall"]
_Factor = Annotated[float, Field(gt=0, le=100)]


class _Layer(Settings):
    name: Annotated[str, Field(min_length=1)]
    top: float | None = None
    phi: float | None = None
    c: float = 0.0
    delta: float = 0.0
    gamma_sat: float | None = None
    #: Above the water; `gamma_sat` if it is left out.
    gamma_dry: float | None = None


class _Calibration(Settings):
    M: _Factor = 1.0
    N: _Factor = 1.0
    T: _Factor = 1.0


class _BlumSettings(Settings):
    layers: Annotated[list[_Layer], Field(min_length=1, max_length=200)]
    anchor: float | None = None
    bed: float | None = None
    surcharge: float = 0.0
    groundwater: float | None = None
    outer_water: float | None = None
    gamma_water: float = 10.0
    calibration: _Calibration = _Calibration()
    responses: Annotated[tuple[_Response, ...], Field(min_length=1)] = get_args(_Response)


_WALL_KEYS = ("anchor", "bed", "surcharge", "groundwater", "outer_water", "gamma_water")
_LAYER_KEYS = ("top", "phi", "c", "delta", "gamma_sat", "gamma_dry")
_OPTIONAL_KEYS = ("groundwater", "outer_water", "gamma_dry")


class BlumModel(Model):
    # A run takes less time than handing it to another worker.
    max_workers = 1

    def __init__(self, settings: Mapping[str, Any], *, folder: Path, inputs: Sequence[str]) -> None:
        table = parse_settings(_BlumSettings, settings, "model")
        self._names = [layer.name for layer in table.layers]
        values = {key: getattr(table, key) for key in _WALL_KEYS} | {
            f"{layer.name}.{key}": getattr(layer, key)
            for layer in table.layers
            for key in _LAYER_KEYS
        }
        self._fixed = {k: v for k, v in values.items() if v is not None and k not in inputs}
        if faults := _faults(self._names, list(values), list(self._fixed), inputs):
            raise InputError("\n".join(faults))
        moment, axial, anchor = table.calibration.M, table.calibration.N, table.calibration.T
        factors = {"M": moment, "N": axial, "T": anchor, "toe": 1.0, "M_wall": moment}
        self._factors: dict[str, float] = {name: factors[name] for name in table.responses}
        self.responses = {name: f"{factor!r} * {name}" for name, factor in self._factors.items()}
        identity = json.dumps([_SOLVER, self._names, self._fixed], sort_keys=True)
        self.fingerprint = hashlib.sha256(identity.encode()).hexdigest()

    def open(self, worker: int, *, record: Path | None = None) -> Session:
        if record:
            raise InputError("--record: only the traffic with a Plaxis can be recorded. Omit it.")
        return _BlumSession(self._names, self._fixed, self._factors)


def _faults(
    layers: Sequence[str], known: Sequence[str], fixed: Sequence[str], inputs: Sequence[str]
) -> list[str]:
    given = {*fixed, *inputs}
    faults = [
        f"model.layers: the name '{name}' is there twice. Give each layer its own."
        for name in dict.fromkeys(layers)
        if layers.count(name) > 1
    ]
    faults += [
        f"inputs: the Blum model has no '{name}'. {suggest(name, known)}"
        for name in inputs
        if name not in known
    ]
    faults += [
        f"model: '{name}' is missing. Give it under [model] or under [inputs]."
        for name in known
        if name not in given and name.rpartition(".")[2] not in _OPTIONAL_KEYS
    ]
    if ("groundwater" in given) != ("outer_water" in given):
        faults.append("model: give both 'groundwater' and 'outer_water', or neither for dry soil.")
    return faults


class _BlumSession(Session):
    def __init__(
        self, layers: Sequence[str], fixed: Mapping[str, float], factors: Mapping[str, float]
    ) -> None:
        self._layers, self._fixed, self._factors = layers, fixed, factors

    def run(self, inputs: Mapping[str, float]) -> Outcome:
        try:
            solution = solve(self._wall(inputs))
        except SoilCollapse as error:
            return Outcome(status="collapse", message=str(error), solver=_SOLVER)
        except InputRejected as error:
            return Outcome(status="rejected", message=str(error), solver=_SOLVER)
        found: dict[str, float | Array] = {
            "M": solution.span_moment,
            "N": solution.anchor_force,
            "T": solution.anchor_force,
            "toe": solution.toe,
            "M_wall": solution.moments,
        }
        responses = {k: np.asarray(f * found[k]) for k, f in self._factors.items()}
        positions = {"M_wall": solution.levels} if "M_wall" in responses else {}
        return Outcome(responses=responses, positions=positions, solver=_SOLVER)

    def close(self) -> None:
        pass

    def _wall(self, inputs: Mapping[str, float]) -> Wall:
        values = {name: float(value) for name, value in {**self._fixed, **inputs}.items()}
        for name, value in values.items():
            if not abs(value) < _LARGEST_VALUE:
                raise InputRejected(f"'{name}' is {value:g}, which is out of range.")
        layers = []
        for name in self._layers:
            values.setdefault(f"{name}.gamma_dry", values[f"{name}.gamma_sat"])
            layers.append(Layer(name=name, **{key: values[f"{name}.{key}"] for key in _LAYER_KEYS}))
        return Wall(layers=layers, **{key: values.get(key, -math.inf) for key in _WALL_KEYS})
