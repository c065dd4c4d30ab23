"""Material data sets, under the property names of Plaxis V22.

The range of a single value is checked when it is set. Combinations are in `restrictions`.
"""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(min_length=1, max_length=100)]
Stiffness = Annotated[float, Field(gt=0, le=1e12)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Length = Annotated[float, Field(ge=0.001, le=1000)]
Angle = Annotated[float, Field(ge=0, le=87)]
Poisson = Annotated[float, Field(ge=0, lt=0.5)]
UnitWeight = Annotated[float, Field(ge=0, le=1000)]


class Record(BaseModel):
    """A mutable record that raises ValueError for an unknown name or a value out of range."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True, allow_inf_nan=False)


class SoilMaterial(Record):
    """Drained soil. `ERef` and `nu` are Mohr-Coulomb's; `E50Ref` to `POP` are Hardening Soil's."""

    Identification: Name
    SoilModel: Literal["Hardening Soil", "Mohr-Coulomb"] = "Hardening Soil"
    gammaUnsat: UnitWeight
    gammaSat: UnitWeight
    cRef: Amount = 0.0
    phi: Angle
    psi: Annotated[float, Field(ge=-87, le=87)] = 0.0
    ERef: Amount = 0.0
    nu: Poisson = 0.3
    E50Ref: Amount = 0.0
    EOedRef: Amount = 0.0
    EURRef: Amount = 0.0
    nuUR: Poisson = 0.2
    PowerM: Annotated[float, Field(ge=0, le=1)] = 0.5
    pRef: Annotated[float, Field(ge=1, le=1e6)] = 100.0
    UseDefaults: bool = True
    # Only counts when UseDefaults is off; read `k0nc` for the value in force.
    K0NC: Annotated[float, Field(gt=0, le=1)] = 1.0
    OCR: Annotated[float, Field(ge=1, le=1000)] = 1.0
    POP: Amount = 0.0
    Rinter: Annotated[float, Field(ge=0.01, le=1)] = 1.0

    @property
    def k0nc(self) -> float:
        """The K0nc in force: Jaky's value unless the defaults are switched off."""
        if self.UseDefaults or self.SoilModel == "Mohr-Coulomb":
            return 1 - math.sin(math.radians(self.phi))
        return self.K0NC


class PlateMaterial(Record):
    """An elastic plate, per metre of wall."""

    Identification: Name
    EA1: Stiffness
    EI: Stiffness
    w: Amount = 0.0

    @property
    def d(self) -> float:
        """The equivalent thickness."""
        return math.sqrt(12 * self.EI / self.EA1)


class AnchorMaterial(Record):
    """One anchor rod. `FMaxTens` only counts when it is elastoplastic."""

    Identification: Name
    MaterialType: Literal["Elastic", "Elastoplastic"] = "Elastic"
    EA: Stiffness
    LSpacing: Length
    FMaxTens: Amount = 1e9


class EmbeddedBeamMaterial(Record):
    """One massive circular grout body. The skin resistances are per metre of its length."""

    Identification: Name
    E: Stiffness
    Diameter: Length
    LSpacing: Length
    TSkinStartMax: Amount = 1e6
    TSkinEndMax: Amount = 1e6


Material = SoilMaterial | PlateMaterial | AnchorMaterial | EmbeddedBeamMaterial
