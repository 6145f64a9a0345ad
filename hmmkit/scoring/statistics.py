"""Intervals and significance for counts of errors."""

import math

_Z_95 = 1.959963984540054


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a proportion. Unlike the usual formula, it holds near 0 and 1."""
    centre = (successes + _Z_95**2 / 2) / (trials + _Z_95**2)
    half = _Z_95 * math.sqrt(successes * (trials - successes) / trials + _Z_95**2 / 4) / (trials + _Z_95**2)
    return (centre - half if successes else 0.0), (centre + half if successes < trials else 1.0)


def mcnemar(only_first: int, only_second: int) -> float:
    """The exact two-sided p-value that two systems are equally good, given the items that only one got right."""
    trials = only_first + only_second
    whole = math.lgamma(trials + 1) - trials * math.log(2)
    terms = range(min(only_first, only_second) + 1)
    return min(1.0, 2 * sum(math.exp(whole - math.lgamma(k + 1) - math.lgamma(trials - k + 1)) for k in terms))
