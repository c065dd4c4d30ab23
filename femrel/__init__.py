"""Reliability analysis of Plaxis 2D models."""

from femrel.errors import (
    AnalysisError,
    FemrelError,
    InputError,
    InputRejected,
    NotConverged,
    SoilCollapse,
)

__all__ = ["AnalysisError", "FemrelError", "InputError", "InputRejected", "NotConverged", "SoilCollapse"]
