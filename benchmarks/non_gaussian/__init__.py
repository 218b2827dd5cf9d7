"""CondOT, the close fit and the gentle fit on data that is not Gaussian. See docs/sampling.md."""
