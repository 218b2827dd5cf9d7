"""The figures that Levy and Elad print, to compare with. Nothing is computed from them.

A row starts with its key. A dash is an entry that the paper leaves empty.
"""


def _rows(text: str) -> list[list[str]]:
    return [line.split() for line in text.strip().splitlines()]


# Target; distinct variances, condition number, dimension, trace.
TARGETS = _rows("""
    A  2  4      6  6
    B  6  4      6  6
    C  2  10000  6  6
    D  6  10000  6  6
""")

# S; S⁸ J of K/S and the final J, for target D.
FIRST_ORDER = _rows("""
    256   1.8642e7  <1e-170
    512   1.8610e7  <1e-170
    1024  1.8602e7  <1e-170
    2048  1.8601e7  <1e-170
""")

# Target, S; J of CondOT, of K/S and of the last iterate, updates, status.
CALIBRATION = _rows("""
    A  64    2.07e-12  3.24e-16  <1e-170  47   converged
    A  128   3.23e-14  1.25e-18  <1e-170  39   converged
    A  256   5.05e-16  4.87e-21  <1e-170  34   converged
    A  512   7.89e-18  1.90e-23  <1e-170  29   converged
    A  1024  1.23e-19  7.40e-26  <1e-170  26   converged
    B  64    1.91e-12  1.34e-14  <1e-170  72   converged
    B  128   2.99e-14  6.03e-17  <1e-170  56   converged
    B  256   4.67e-16  2.51e-19  <1e-170  45   converged
    B  512   7.30e-18  1.01e-21  <1e-170  38   converged
    B  1024  1.14e-19  4.02e-24  <1e-170  33   converged
    C  64    1.97e-7   5.39e-8   1.07e-7  600  update-cap
    C  128   2.39e-9   2.40e-9   1.35e-9  600  update-cap
    C  256   3.93e-11  2.29e-11  <1e-170  536  converged
    C  512   6.25e-13  1.35e-13  <1e-170  210  converged
    C  1024  9.80e-15  6.43e-16  <1e-170  125  converged
    D  64    8.21e-9   6.91e-8   -        4    nonpositive-factor
    D  128   1.34e-10  2.61e-10  -        8    nonpositive-factor
    D  256   2.14e-12  1.01e-12  <1e-170  570  converged
    D  512   3.37e-14  3.94e-15  <1e-170  162  converged
    D  1024  5.28e-16  1.54e-17  <1e-170  100  converged
""")

# Target; the decay exponents of the four fixed schedules, CondOT and K/S.
SLOPES = _rows("""
    A  4.0000  4.0000  4.0000  4.0001  6.0000  8.0000
    B  4.0000  4.0000  4.0000  4.0001  6.0000  7.9997
    C  4.0000  4.0370  4.0043  4.0478  6.0000  7.9959
    D  4.0000  4.0057  4.0011  4.0077  6.0000  8.0000
""")

# Target; θ at S = 256.
COEFFICIENTS = _rows("""
    A  -0.00160120  0.00153963   -            -             -            -
    B  0.00578858   0.02958382   -0.38062679  1.13618161    -1.39374372  0.60501822
    C  -0.04198104  -0.14789871  -            -             -            -
    D  -0.45092399  -1.70655900  26.80927083  -73.25730884  76.48650974  -27.84974968
""")

# Target; at S = 256 the largest deviation from CondOT, the number of crossings, the first and the
# second, and whether β stays below CondOT, decreases, and has positive step factors.
SHAPES = _rows("""
    A  2.42e-4  0  -       -       yes  yes  yes
    B  8.15e-4  2  0.3948  0.9806  no   yes  yes
    C  3.15e-2  0  -       -       yes  yes  yes
    D  4.07e-2  1  0.2868  -       no   yes  yes
""")

# Target, S; updates, largest scale error, J and status in binary64.
BINARY64 = _rows("""
    A  64    4     1.33e-15  5.83e-30  converged
    A  128   3     1.16e-15  6.65e-30  converged
    A  256   2     9.67e-16  2.82e-30  converged
    A  512   2     7.36e-17  2.47e-32  converged
    A  1024  1     3.12e-16  5.08e-31  converged
    B  64    7     7.76e-16  1.07e-30  converged
    B  128   5     8.56e-16  2.59e-30  converged
    B  256   3     1.90e-15  7.49e-30  converged
    B  512   2     2.95e-16  3.12e-31  converged
    B  1024  2     9.01e-17  1.33e-32  converged
    C  64    1000  1.07e-5   6.83e-10  update-cap
    C  128   1000  2.12e-5   1.35e-9   update-cap
    C  256   56    9.96e-15  2.98e-28  converged
    C  512   20    5.69e-15  9.70e-29  converged
    C  1024  10    7.22e-15  1.57e-28  converged
    D  64    4     -         -         nonpositive-factor
    D  128   8     -         -         nonpositive-factor
    D  256   49    6.49e-15  1.04e-28  converged
    D  512   14    8.37e-15  1.07e-28  converged
    D  1024  8     2.27e-15  7.69e-30  converged
""")

# Runs in binary64; how many converge, and bounds on the scale errors and the J of those.
BINARY64_SUMMARY = _rows("20  16  <1e-14  <3.0e-28")
