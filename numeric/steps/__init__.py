"""Compiled steps: the weights of each step of a sampler as numbers, whatever it was given as."""

from condot.numeric.steps.block import Block, Combination, CompiledSteps, Needs, at_time
from condot.numeric.steps.method import MethodSteps

__all__ = ["Block", "Combination", "CompiledSteps", "MethodSteps", "Needs", "at_time"]
