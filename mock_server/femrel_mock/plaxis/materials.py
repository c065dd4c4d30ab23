"""Materials as a script sees them, in the spelling of V22 and later or in the older one."""

from __future__ import annotations

import re
from collections.abc import Callable
from types import SimpleNamespace

from femrel_mock.options import Options
from femrel_mock.plaxis.messages import Refusal
from femrel_mock.plaxis.objects import Node, Space
from femrel_mock.standin import (
    AnchorMaterial,
    EmbeddedBeamMaterial,
    Material,
    PlateMaterial,
    SoilMaterial,
    violations,
)

_OLD_NAMES = {
    "Identification": "MaterialName",
    "cRef": "cref",
    "ERef": "Eref",
    "E50Ref": "E50ref",
    "EOedRef": "EoedRef",
    "EURRef": "EurRef",
    "nuUR": "nu",
    "PowerM": "powerm",
    "pRef": "Pref",
    "UseDefaults": "DefaultValuesAdvanced",
    "K0NC": "K0nc",
    "InterfaceStrengthDetermination": "InterfaceStrength",
    "EA1": "EA",
    "StructNu": "nu",
    "LSpacing": "Lspacing",
    "TSkinStartMax": "Tstart",
    "TSkinEndMax": "Tend",
    "PlateMat": "PlateMat2D",
    "AnchorMat": "AnchorMat2D",
    "EmbeddedBeamMat": "EmbeddedBeam2DMat",
}
_TYPES = {
    SoilMaterial: "SoilMat",
    PlateMaterial: "PlateMat",
    AnchorMaterial: "AnchorMat",
    EmbeddedBeamMaterial: "EmbeddedBeamMat",
}
_SOIL_MODELS = {"Mohr-Coulomb": 2, "Hardening Soil": 3}
_ANCHOR_TYPES = {"Elastic": 0, "Elastoplastic": 1}
_RIGID, _MANUAL = 0, 1


class MaterialView:
    def __init__(self, space: Space, material: Material, options: Options) -> None:
        self.material, self._old, self._quirks = material, options.is_old, options.quirks
        self.node: Node = space.node(self._spelt(_TYPES[type(material)]), "Material")
        self.node.verbs.append("validate")
        self._label(material.Identification)
        self.node.add(self._spelt("Identification"), "Text", lambda: self.label, self._label)
        #: What is wrong with values that only scripts see.
        self._own_problem: Callable[[], str | None] = lambda: None
        if isinstance(material, SoilMaterial):
            self._soil(material)
        elif isinstance(material, PlateMaterial):
            self._plate(material)
        elif isinstance(material, AnchorMaterial):
            self._choice("MaterialType", _ANCHOR_TYPES)
            self._mirror("EA", "LSpacing", "FMaxTens")
        else:
            self._mirror("E", "Diameter", "LSpacing", "TSkinStartMax", "TSkinEndMax")
        if "check-at-set" in self._quirks:
            self.node.review = self._refuse_problems

    def problems(self) -> list[str]:
        found = [violation.message for violation in violations(self.material)]
        return [*found, *filter(None, [self._own_problem()])]

    def _refuse_problems(self) -> None:
        # Switching the defaults off must stay possible, although it spoils K0NC for a moment.
        soil = self.material
        spoilt = isinstance(soil, SoilMaterial) and soil.K0NC == 1 and not soil.UseDefaults
        if not spoilt and (problems := self.problems()):
            raise Refusal("invalid", problems[0])

    def _spelt(self, name: str) -> str:
        return _OLD_NAMES.get(name, name) if self._old else name

    def _label(self, label: str) -> None:
        self.label = label
        words = re.findall(r"[A-Za-z0-9_]+", label)
        name = "".join(word[0].upper() + word[1:] for word in words)
        self.node.space.rename(self.node, name if name[:1].isalpha() else f"Material{name}")

    def _mirror(self, *fields: str) -> None:
        for field in fields:
            self.node.mirror(self._spelt(field), self.material, field)

    def _choice(
        self, field: str, choices: dict[str, int], then: Callable[[], None] | None = None
    ) -> None:
        def write(number: int) -> None:
            setattr(self.material, field, next(k for k, n in choices.items() if n == number))
            if then:
                then()

        self.node.add(field, choices, lambda: choices[getattr(self.material, field)], write)

    def _soil(self, soil: SoilMaterial) -> None:
        node = self.node
        self._choice("SoilModel", _SOIL_MODELS, lambda: self._stiffness(soil))
        node.add("DrainageType", {"Drained": 0}, lambda: 0, lambda _: None)
        self._mirror("gammaUnsat", "gammaSat", "cRef", "phi", "psi")
        interface = SimpleNamespace(kind=_RIGID if soil.Rinter == 1 else _MANUAL)

        def set_interface(kind: int) -> None:
            interface.kind, soil.Rinter = kind, 1.0 if kind == _RIGID else soil.Rinter

        switch = self._spelt("InterfaceStrengthDetermination")
        node.add(
            switch, {"Rigid": _RIGID, "Manual": _MANUAL}, lambda: interface.kind, set_interface
        )
        node.mirror("Rinter", soil, locked=lambda: interface.kind == _RIGID)
        self._shared = set(node.properties)
        self._stiffness(soil)

    def _stiffness(self, soil: SoilMaterial) -> None:
        """The properties that depend on the soil model."""
        node = self.node
        for key in node.properties.keys() - self._shared:
            del node.space.by_guid[node.properties.pop(key).guid]
        hardening = soil.SoilModel == "Hardening Soil"
        young, poisson = ("EURRef", "nuUR") if hardening else ("ERef", "nu")
        node.mirror(self._spelt(young), soil, young, locked=lambda: self._old)

        def shear() -> float:
            return float(getattr(soil, young) / (2 + 2 * getattr(soil, poisson)))

        def set_shear(value: float) -> None:
            setattr(soil, young, value * (2 + 2 * getattr(soil, poisson)))

        def set_poisson(value: float) -> None:
            before = shear()
            setattr(soil, poisson, value)
            set_shear(before)

        if self._old:
            # These versions keep the shear modulus, and derive the stiffness from it.
            node.add("nu", "Number", lambda: getattr(soil, poisson), set_poisson)
            node.add("Gref", "Number", shear, set_shear)
        else:
            self._mirror(poisson)
        if hardening:
            self._hardening(soil)

    def _hardening(self, soil: SoilMaterial) -> None:
        def set_secant(value: float) -> None:
            before, soil.E50Ref = soil.E50Ref, value
            if "linked-stiffness" in self._quirks and before:
                soil.EOedRef, soil.EURRef = value, 3 * value

        def set_defaults(value: bool) -> None:
            if soil.UseDefaults and not value:
                soil.K0NC = 1.0
            soil.UseDefaults = value

        add = self.node.add
        add(self._spelt("E50Ref"), "Number", lambda: soil.E50Ref, set_secant)
        self._mirror("EOedRef", "PowerM", "pRef", "OCR", "POP")
        add(self._spelt("UseDefaults"), "Boolean", lambda: soil.UseDefaults, set_defaults)
        add(
            self._spelt("K0NC"),
            "Number",
            lambda: soil.k0nc,
            lambda value: setattr(soil, "K0NC", value),
            locked=lambda: soil.UseDefaults,
        )
        add("K0Primary", "Number", lambda: soil.k0nc)

    def _plate(self, plate: PlateMaterial) -> None:
        node = self.node
        self._mirror("EA1", "EI", "w")
        given = SimpleNamespace(nu=0.0, d=plate.d, Gref=plate.EA1 / plate.d / 2, EA2=plate.EA1)
        node.mirror(self._spelt("StructNu"), given, "nu")
        if not self._old:
            node.fixed("Isotropic", True)
            node.add("EA2", "Number", lambda: plate.EA1)
            ignore = (lambda _: None) if "writable-d" in self._quirks else None
            node.add("d", "Number", lambda: plate.d, ignore)
            return
        for name in ("EA2", "d", "Gref"):
            node.mirror(name, given)

        def inconsistency() -> str | None:
            due = (plate.d, plate.EA1 / plate.d / (2 + 2 * max(given.nu, 0)), plate.EA1)
            pairs = zip((given.d, given.Gref, given.EA2), due, strict=True)
            agree = all(abs(value / exact - 1) < 1e-3 for value, exact in pairs)
            return None if agree else "d, Gref and EA2 must agree with EA and EI"

        self._own_problem = inconsistency
