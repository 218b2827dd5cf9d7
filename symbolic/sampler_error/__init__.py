"""The error of any sampler on a Gaussian, as a series in the step. docs/mathematics.md has why.

`walk` takes steps on series, `defect` finds the step's error once the memory has settled, `ends`
looks at the first and last steps, and `total` sums all the steps.
"""
