"""Proofs about calibrated schedules: one module for each family."""

from condot.numeric.certificate import nodal, polynomial
from condot.numeric.certificate.own_error import Claim, held_to
from condot.numeric.certificate.statement import Certificate
from condot.numeric.problem import Problem
from condot.numeric.schedule import FamilySchedule, NodalSchedule, PolynomialSchedule

__all__ = ["Certificate", "Claim", "certify"]


def certify(problem: Problem, schedule: FamilySchedule, claim: Claim) -> Certificate:
    """The proof of the schedule's own family, if the schedule's own error bears out `claim`."""
    return held_to(claim, _proof(problem, schedule), problem, schedule)


def _proof(problem: Problem, schedule: FamilySchedule) -> Certificate:
    match schedule:
        case PolynomialSchedule():
            return polynomial.certify(problem, schedule)
        case NodalSchedule():
            return nodal.certify(problem, schedule)
    raise TypeError(f"the {schedule.family} family has no proof")
