"""Reading, rounding and interpolating, all in fractions."""

import json
from fractions import Fraction
from itertools import pairwise
from math import floor


def read_json(text):
    return json.loads(text, parse_float=Fraction)


def rounded(value, places):
    """Round with halves away from 0."""
    size = Fraction(floor(abs(value) * 10**places + Fraction(1, 2)), 10**places)
    return size if value >= 0 else -size


def mean(values):
    return Fraction(sum(values), len(values))


def on_line(points, x):
    """Return the height at `x` of the lines that join the points, or 0 outside them."""
    for (x0, y0), (x1, y1) in pairwise(points):
        if x0 <= x <= x1:
            return y0 + Fraction(y1 - y0, x1 - x0) * (x - x0)
    return dict(points).get(x, 0)
