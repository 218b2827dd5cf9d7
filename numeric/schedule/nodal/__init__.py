"""The nodal family: α = t, and β given by its value and slope at each of a sampler's times.

`construction` builds the member that is exact at given points, `zolotarev` has the best points
for a whole range, and `bound` proves what given nodes achieve there.
"""

from condot.numeric.schedule.nodal.schedule import MAX_NODAL_STEPS, NodalSchedule, Node

__all__ = ["MAX_NODAL_STEPS", "NodalSchedule", "Node"]
