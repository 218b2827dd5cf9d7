"""The error of any sampler on a Gaussian, as a series in the step. docs/mathematics.md has why.

`walk` takes steps on series, and `defect` finds the step's error once the memory has settled.
`ends` looks at the first and last steps, `interior` looks for poles and kinks between them, and
`total` sums all the steps. `assumptions` collects the conditions under which that sum holds.
With guidance or a model error, `exact_flow` gives the law from which the error is measured.
"""
