"""Textbook estimators, for comparison. `share` is the share of the table that was drawn."""

import math

import numpy as np

from .fingerprint import Fingerprint


def duj1(f: Fingerprint, share: float) -> float:
    """Haas and Stokes's first-order jackknife, which PostgreSQL uses."""
    return f.seen * f.draws / (f.draws - f.at(1) + share * f.at(1))


def gee(f: Fingerprint, share: float) -> float:
    """The guaranteed-error estimator of Charikar, Chaudhuri, Motwani and Narasayya."""
    return f.seen + (1 / math.sqrt(share) - 1) * f.at(1)


def chao(f: Fingerprint, share: float) -> float:
    """Chao's estimator, in its bias-corrected form where no value was seen twice."""
    singles, doubles = f.at(1), f.at(2)
    return f.seen + (singles**2 / (2 * doubles) if doubles else singles * (singles - 1) / 2)


def shlosser(f: Fingerprint, share: float) -> float:
    """Shlosser's estimator of the size of a dictionary."""
    if not f.at(1):
        return f.seen
    missed = f.values * np.power(1 - share, f.times - 1)
    return f.seen + f.at(1) * (1 - share) * float(missed.sum() / (share * f.times @ missed))


FORMULAS = {"duj1": duj1, "gee": gee, "chao": chao, "shlosser": shlosser}
