"""Proofs about calibrations: one module for each family of schedules, and one for any run."""

from dataclasses import replace
from functools import partial

from condot.numeric.certificate import nodal, polynomial
from condot.numeric.certificate.enclosure import loss_enclosure
from condot.numeric.certificate.own_error import Claim, held_to
from condot.numeric.certificate.run import certify_run
from condot.numeric.certificate.statement import Certificate
from condot.numeric.error import exact_error
from condot.numeric.problem import Problem
from condot.numeric.schedule import FamilySchedule, NodalSchedule, PolynomialSchedule

__all__ = ["Certificate", "Claim", "certify", "certify_run"]


def certify(problem: Problem, schedule: FamilySchedule, claim: Claim) -> Certificate:
    """The proof of the schedule's own family, if the schedule's own error bears out `claim`."""
    return held_to(
        replace(claim, has_bound=schedule.bound is not None),
        _proof(problem, schedule),
        partial(exact_error, problem, schedule, claim.digits),
        lambda proof: replace(proof, enclosure=loss_enclosure(problem, schedule)),
    )


def _proof(problem: Problem, schedule: FamilySchedule) -> Certificate:
    match schedule:
        case PolynomialSchedule():
            return polynomial.certify(problem, schedule)
        case NodalSchedule():
            return nodal.certify(problem, schedule)
    raise TypeError(f"the {schedule.family} family has no proof")
