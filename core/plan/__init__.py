"""Turns the JSON of a plan into a `Problem`, or says what is wrong with it."""

from goalfolio.core.plan.forms import Grid, Plan
from goalfolio.core.plan.reading import Reading, read_plan

__all__ = ["Grid", "Plan", "Reading", "read_plan"]
