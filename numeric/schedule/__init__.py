"""Schedules (α, β): the families that calibration uses, and formulas that users type."""

from condot.numeric.schedule.base import Schedule as Schedule
from condot.numeric.schedule.expression import ExpressionSchedule as ExpressionSchedule
from condot.numeric.schedule.family import FamilySchedule as FamilySchedule
from condot.numeric.schedule.nodal import NodalSchedule as NodalSchedule
from condot.numeric.schedule.polynomial import CONDOT as CONDOT
from condot.numeric.schedule.polynomial import PolynomialSchedule as PolynomialSchedule
from condot.numeric.schedule.polynomial import noise_polynomial as noise_polynomial

FAMILIES: tuple[type[FamilySchedule], ...] = (PolynomialSchedule, NodalSchedule)
