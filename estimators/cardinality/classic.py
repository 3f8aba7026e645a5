"""Textbook estimators, for comparison. Each maps a fingerprint to a number of values."""

import math

import numpy as np

from .fingerprint import Fingerprint


def duj1(f: Fingerprint) -> float:
    """Haas and Stokes, "Estimating the number of classes in a finite population"."""
    return f.seen / (1 - (1 - f.rate) * f.at(1) / f.draws)


def gee(f: Fingerprint) -> float:
    """Charikar, Chaudhuri, Motwani and Narasayya, "Towards estimation error guarantees"."""
    return f.seen + (1 / math.sqrt(f.rate) - 1) * f.at(1)


def chao(f: Fingerprint) -> float:
    """Chao's 1984 estimator, in its bias-corrected form where no value was seen twice."""
    singles, doubles = f.at(1), f.at(2)
    return f.seen + (singles**2 / (2 * doubles) if doubles else singles * (singles - 1) / 2)


def shlosser(f: Fingerprint) -> float:
    """Shlosser's 1981 estimator of the size of a dictionary."""
    if not f.at(1):
        return f.seen
    missed = f.values * np.power(1 - f.rate, f.times - 1)
    return f.seen + f.at(1) * (1 - f.rate) * float(missed.sum() / (f.rate * f.times @ missed))
