"""How long to run for a given error bar."""

# A run aims below its target, so that it is seldom tested twice near it and cannot stop on a lucky low estimate.
AIM = 0.9

# An estimate from a short run is trusted no further than this multiple of the run.
MOST_GROWTH = 2.5

# The least by which a run that has not finished is lengthened.
LEAST_GROWTH = 1.1


def default_target(variance: float) -> float:
    """The error bar of 250,000 independent samples, to one digit, so that a run's length suits any system."""
    return max(float(f"{0.002 * variance**0.5:.0e}"), 1e-4)


def next_length(done: float, wanted: float) -> float:
    """The length at which to review a run again."""
    return min(max(wanted, LEAST_GROWTH * done), MOST_GROWTH * done)


def format_estimate(energy: float, error: float) -> str:
    return f"{energy:.6f} +- {error:.6f}"
