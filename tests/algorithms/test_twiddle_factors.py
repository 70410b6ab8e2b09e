"""The FFT gives the same bits whatever the maths library."""

import math
from decimal import Decimal, localcontext

import pytest

import stealtree as st
from stealtree.algorithms.fourier import _cos_and_sin


def by_doubling(angle):
    """In 150 digits: halve the angle until its sine is itself, and square the way back."""
    with localcontext(prec=150):
        cos, sin = Decimal(1), Decimal(angle) / 2**200
        for _ in range(200):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
        return float(cos), float(sin)


@pytest.mark.parametrize("n", [4, 256, 2**26])
def test_twiddle_factors_are_correctly_rounded(n):
    for k in {*range(0, n, max(n // 256, 1)), 1, n - 1}:
        angle = -2 * math.pi * k / n
        assert _cos_and_sin(angle) == by_doubling(angle)


def test_the_digest_owes_nothing_to_the_maths_library(monkeypatch):
    for name in ("math.sin", "math.cos", "cmath.exp"):
        monkeypatch.setattr(name, lambda angle: 0.5)
    # Release 0.2.0 gave this, since glibc rounds these few factors correctly.
    assert st.run("fft", n=64, cores=1).digest == "d21a1117b92b6250"
