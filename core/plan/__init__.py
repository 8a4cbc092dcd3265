"""Turns the JSON of a plan into a `Problem`, or says what is wrong with it."""

from goalfolio.core.plan.parsing import ParsedPlan, read_plan
from goalfolio.core.plan.schema import Grid, Plan

__all__ = ["Grid", "ParsedPlan", "Plan", "read_plan"]
