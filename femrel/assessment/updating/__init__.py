"""Bayesian updating of the variables, and of β, with measured responses."""

from femrel.assessment.updating.inference import update

__all__ = ["update"]
