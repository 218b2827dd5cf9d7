"""A family of samplers: a run in which the schedule, the grid or some parameters are unknown."""

from condot.numeric.family.equations import FamilyEquations
from condot.numeric.family.family import Family, Member

__all__ = ["Family", "FamilyEquations", "Member"]
