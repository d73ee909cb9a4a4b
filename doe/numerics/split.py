"""Numbers kept as a round part and a small rest, such as an availability of 1 - 1e-18.

Arithmetic on them keeps the rest's digits, so `1 - availability`, effects on an availability and
its derivatives are as accurate as the unavailability itself.
"""

from dataclasses import dataclass

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num


@dataclass(frozen=True, eq=False)
class Split:
    """The number `base + rest`, where the rest may be too small to add to the base."""

    base: Num
    rest: Num


def plain(x: Num | Split) -> Num:
    """The number as one float, which loses the digits of a small rest."""
    return x.base + x.rest if isinstance(x, Split) else x


def parts(x: Num | Split) -> tuple[Num, Num]:
    """The base and the rest. The rest of an ordinary number is 0."""
    return (x.base, x.rest) if isinstance(x, Split) else (x, np.zeros(1))


def probability(of_event: Num, of_complement: Num) -> Split:
    """A probability from those of an event and its complement. The smaller one gives the rest."""
    likely = ad.value(of_event) > ad.value(of_complement)
    return Split(1.0 * likely, ad.where(likely, -of_complement, of_event))


def one_minus(x: Num | Split) -> Split:
    """1 - x, without loss of digits."""
    if isinstance(x, Split):
        return Split(1 - x.base, -x.rest)
    # Whoever writes 0.999999999 means 1 - 1e-9, though the nearest float is 3e-17 away from that.
    number = ad.value(x)
    decimal = np.round(1 - number, 15)
    correction = np.where(1 - decimal == number, decimal - (1 - number), 0.0)
    return Split(1.0 * ~(number > 0.5), ad.where(number > 0.5, 1 - x + correction, -x))


def add(a: Num | Split, b: Num | Split) -> Num | Split:
    if not isinstance(a, Split) and not isinstance(b, Split):
        return a + b
    (base_a, rest_a), (base_b, rest_b) = parts(a), parts(b)
    return Split(base_a + base_b, rest_a + rest_b)


def shifted(x: Num | Split, by: Num) -> Num | Split:
    """x plus a small amount, which is added to the rest."""
    return Split(x.base, x.rest + by) if isinstance(x, Split) else x + by


def negative(x: Num | Split) -> Num | Split:
    return Split(-x.base, -x.rest) if isinstance(x, Split) else -x


def subtract(a: Num | Split, b: Num | Split) -> Num | Split:
    return add(a, negative(b))


def multiply(a: Num | Split, b: Num | Split) -> Num | Split:
    if not isinstance(a, Split) and not isinstance(b, Split):
        return a * b
    (base_a, rest_a), (base_b, rest_b) = parts(a), parts(b)
    rest = base_a * rest_b + rest_a * plain(b)
    return _if_sound(base_a * base_b, rest, plain(a) * plain(b))


def divide(a: Num | Split, b: Num | Split) -> Num | Split:
    if not isinstance(a, Split) and not isinstance(b, Split):
        return a / b
    (base_a, rest_a), (base_b, rest_b) = parts(a), parts(b)
    base = base_a / base_b
    return _if_sound(base, (rest_a - base * rest_b) / plain(b), plain(a) / plain(b))


def power(x: Num | Split, exponent: Num | Split) -> Num | Split:
    exponent = plain(exponent)
    whole = ad.power(plain(x), exponent)
    if not isinstance(x, Split):
        return whole
    base = ad.power(x.base, exponent)
    return _if_sound(base, base * ad.expm1(exponent * ad.log1p(x.rest / x.base)), whole)


def exp(x: Num | Split) -> Split:
    return _if_sound(np.ones(1), ad.expm1(plain(x)), ad.exp(plain(x)))


def log(x: Num | Split) -> Num | Split:
    if not isinstance(x, Split):
        return ad.log(x)
    small = np.abs(ad.value(x.rest)) < ad.value(x.base) / 2
    rest = ad.where(small, ad.log1p(x.rest / x.base), ad.log(plain(x)))
    return Split(ad.where(small, ad.log(x.base), 0.0), rest)


def where(condition: Array, a: Num | Split, b: Num | Split) -> Num | Split:
    if not isinstance(a, Split) and not isinstance(b, Split):
        return ad.where(condition, a, b)
    return Split(*(ad.where(condition, x, y) for x, y in zip(parts(a), parts(b), strict=True)))


def _if_sound(base: Num, rest: Num, whole: Num) -> Split:
    """`base + rest` where the rest really is small, and the ordinary `whole` elsewhere."""
    sound = (np.abs(ad.value(rest)) < np.abs(ad.value(base)) / 2) & np.isfinite(ad.value(base))
    return Split(ad.where(sound, base, 0.0), ad.where(sound, rest, whole))
