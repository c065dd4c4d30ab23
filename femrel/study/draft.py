"""A first study for a project, with the usual distributions and comments that say what to change.

The distributions and correlations are those of A. Roubos (2019), "Enhancing reliability-based
assessments of quay walls", chapter 3, and T. van der Wel's thesis on the same subject (TU Delft).
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from femrel.errors import InputError
from femrel.outline import Definition, Outline, Parameter, Soil, Structure

_WITHIN_A_LAYER = (
    ("gamma", "phi", 0.5),
    ("gamma", "E", 0.5),
    ("phi", "E", 0.25),
    ("phi", "c", -0.65),
    ("gamma", "c", -0.09),
    ("c", "E", 0.12),
)
_BETWEEN_WATER_LEVELS = 0.75
#: No soil has more. Not far above it Hardening Soil refuses 1 − sin φ as K0nc, beyond repair, and
#: that tail without answers would keep a high β from converging.
_HIGHEST_PHI = 55.0
_MODEL_FACTORS = {"M": "bending moments", "N": "normal forces", "F": "anchor forces", "S": "ΣMsf"}

_TEMPLATE = """\
# Drafted by `femrel init` from {solver}.
# It runs as it is, but β means nothing until you have been through it:
#   1. The project's values are taken as means. If one is a characteristic value, replace
#      `mean = …` by `characteristic = …` and add `fractile = 0.05`.
#   2. Delete the variables and inputs of materials that the model does not use, and of loads that
#      are certain. Each variable costs runs.
#   3. Fill in the limit states at the end.
# Units are taken to be kN and m. Try the study with `femrel check`, then start `femrel run`.

title = {title}
target_beta = 3.8 # EN 1990 over 50 years: RC1 3.3, RC2 3.8, RC3 4.3

# The usual correlations within a layer. All other pairs are independent.
correlations = [
{correlations}
]

[model]
{model}

# The phases: {phases}.
# Every response is stored, so a limit state that you add later can use the same runs.
[model.responses]
{responses}

{variables}

# On the left a material or object and its property, on the right a formula. The difference between
# the unit weights stays constant, and the stiffnesses keep their ratios.
[inputs]
{inputs}

# Failure is g < 0. To use a limit state, remove its # signs and put in the resistances.

{limit_states}
"""


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, float):
        return repr(float(f"{value:.10g}"))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


class _Draft:
    def __init__(self) -> None:
        self.variables: list[str] = []
        self.inputs: list[str] = []
        self.correlations: list[str] = []
        self.responses: list[str] = []
        self.limit_states: list[str] = []
        self._suffixes: set[str] = set()
        self._model_factors: set[str] = set()

    def suffix(self, label: str) -> str:
        """A word for formulas, different for each label."""
        letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        word = "_".join(re.findall("[a-z0-9]+", letters.lower()))[:40].strip("_") or "layer"
        free = next(w for n in count(1) if (w := word + f"_{n}" * (n > 1)) not in self._suffixes)
        self._suffixes.add(free)
        return free

    def variable(self, name: str, description: str, distribution: str, **keys: object) -> str:
        table = {"description": description, "distribution": distribution, **keys}
        lines = (f"{key} = {_toml(value)}" for key, value in table.items())
        self.variables.append("\n".join([f"[variables.{name}]", *lines]))
        return name

    def input(self, parameter: Parameter, formula: str) -> None:
        self.inputs.append(f"{_toml(parameter.input)} = {_toml(formula)}")

    def correlate(self, first: str, second: str, coefficient: float) -> None:
        self.correlations.append(f"    {_toml([first, second, coefficient])},")

    def response(self, name: str, definition: Definition) -> str:
        self.responses.append(f"{name} = {_toml(definition)}")
        return name

    def model_factor(self, on: str) -> str:
        if on not in self._model_factors:
            self._model_factors.add(on)
            description = f"Model factor on {_MODEL_FACTORS[on]}"
            self.variable(f"theta_{on}", description, "lognormal", mean=1.0, cov=0.1)
        return f"theta_{on}"

    def limit_state(self, name: str, description: str, g: str, *, fill_in: str = "") -> None:
        lines = [f"[limit_states.{name}]", f"description = {_toml(description)}", f'g = "{g}"']
        if fill_in:
            lines = [f"# {line}" for line in (*lines[:2], f"{lines[2]} # {fill_in}")]
        self.limit_states.append("\n".join(lines))


def _add_soil(draft: _Draft, soil: Soil) -> None:
    suffix, names = draft.suffix(soil.name), {}

    def vary(symbol: str, parameter: Parameter, what: str, family: str, **keys: object) -> str:
        description = f"{soil.name}: {what}"
        name = draft.variable(
            f"{symbol}_{suffix}", description, family, mean=parameter.value, **keys
        )
        names[symbol] = name
        draft.input(parameter, name)
        return name

    if weights := soil.unit_weights:
        name = vary("gamma", weights[0], "unit weight", "normal", cov=0.05, unit="kN/m³")
        for other in weights[1:]:
            less = weights[0].value - other.value
            draft.input(
                other, f"{name} {'-' if less > 0 else '+'} {abs(less):.10g}" if less else name
            )
    if soil.friction_angle:
        keys = {"cov": 0.1, "kind": "friction_angle", "unit": "°"}
        if soil.friction_angle.value < _HIGHEST_PHI:
            keys["upper"] = _HIGHEST_PHI
        vary("phi", soil.friction_angle, "friction angle", "normal", **keys)
    if soil.cohesion:
        vary("c", soil.cohesion, "cohesion", "lognormal", cov=0.2, unit="kPa")
    if stiffnesses := soil.stiffnesses:
        name = vary("E", stiffnesses[0], "stiffness", "lognormal", cov=0.3, unit="kPa")
        for other in stiffnesses[1:]:
            ratio = other.value / stiffnesses[0].value
            draft.input(other, name if ratio == 1 else f"{ratio:.10g} * {name}")
    draft.inputs.append("")
    for first, second, coefficient in _WITHIN_A_LAYER:
        if first in names and second in names:
            draft.correlate(names[first], names[second], coefficient)


def _add_loads(draft: _Draft, outline: Outline) -> None:
    for label, load in outline.surcharges.items():
        description = f"{label}: greatest load in 50 years"
        name = f"q_{draft.suffix(label)}"
        draft.variable(name, description, "gumbel", mean=abs(load.value), cov=0.1, unit="kPa")
        draft.input(load, f"-{name}" if load.value < 0 else name)
    levels = []
    for label, level in outline.water_levels.items():
        name = f"h_{draft.suffix(label)}"
        keys = {"mean": level.value, "std": 0.2, "kind": "level", "unit": "m"}
        levels.append(draft.variable(name, f"{label}: water level", "normal", **keys))
        draft.input(level, name)
    if len(levels) == 2:
        draft.correlate(levels[0], levels[1], _BETWEEN_WATER_LEVELS)
    if outline.others:
        draft.inputs += ["", "# These keep the project's values. Remove a # to set one."]
    draft.inputs += [f'# {_toml(other.input)} = "{other.value:.10g}"' for other in outline.others]


def _add_structure(draft: _Draft, structure: Structure) -> Iterator[str]:
    """Yields the names of displacement responses."""
    suffix = draft.suffix(structure.name)
    names = {key: draft.response(f"{key}_{suffix}", d) for key, d in structure.responses.items()}
    if "M" in names and "N" in names:
        moment, force = (f"{draft.model_factor(key)} * abs({names[key]})" for key in ("M", "N"))
        draft.limit_state(
            f"yield_{suffix}",
            f"{structure.name} yields",
            f"fy - max({moment} / W + {force} / A)",
            fill_in="fy in kPa, W in m³/m, A in m²/m",
        )
    if "F" in names:
        g = f"R - {draft.model_factor('F')} * abs({names['F']})"
        draft.limit_state(f"yield_{suffix}", f"{structure.name} fails", g, fill_in="R in kN")
    if "ux" in names:
        yield names["ux"]


def draft_study(outline: Outline, model: Mapping[str, str | Sequence[str]]) -> str:
    """The text of a study. `model` holds the plain keys of its [model] table."""
    draft = _Draft()
    for soil in outline.soils:
        _add_soil(draft, soil)
    _add_loads(draft, outline)
    displacements = [name for item in outline.structures for name in _add_structure(draft, item)]
    if outline.safety_factor:
        g = f"{draft.model_factor('S')} * {draft.response('msf', outline.safety_factor)} - 1"
        draft.limit_state("soil", "The soil fails", g)
    elif displacements:
        description = "Displacement beyond 0.1 m, a limit that you still have to choose"
        draft.limit_state("displacement", description, f"0.1 - max(abs({displacements[0]}))")
    else:
        raise InputError(
            f"{outline.project.name} has no Safety phase and no active plate, so there is nothing "
            "to base a limit state on. Add a Safety phase, and try again."
        )
    return _TEMPLATE.format(
        solver=_one_line(outline.solver),
        title=_toml(outline.project.name.partition(".")[0]),
        correlations="\n".join(draft.correlations),
        model="\n".join(f"{key} = {_toml(value)}" for key, value in model.items()),
        phases=_one_line(", ".join(outline.phases)),
        responses="\n".join(draft.responses),
        variables="\n\n".join(draft.variables),
        inputs="\n".join(draft.inputs).strip(),
        limit_states="\n\n".join(draft.limit_states),
    )
