"""The least set of moduli that covers a word."""

from __future__ import annotations

import math
from functools import cache


@cache
def least_cover(bits: int) -> tuple[int, ...]:
    """Pairwise coprime integers of least sum with a product of 2^bits or more; on a tie, the largest product.

    A modulus with two prime factors can be split at a lower sum, so this is a knapsack over prime powers.
    """
    import numpy as np

    most = _sum_of_first_primes(bits)
    # best[s] is the largest product with a sum of at most s: Landau's function.
    best = np.ones(most + 1, dtype=object)
    # Grantham (1995) bounds the largest prime that such a product has.
    primes = _primes_to(int(1.328 * math.sqrt(most * math.log(most))) + 3)
    for prime in primes:
        before, modulus = best.copy(), prime
        while modulus <= most:
            best[modulus:] = np.maximum(best[modulus:], before[:-modulus] * modulus)
            modulus *= prime
    product = next(each for each in best if each >= 1 << bits)
    powers = (math.gcd(product, prime ** most.bit_length()) for prime in primes)
    return tuple(sorted(each for each in powers if each > 1))


def check_moduli(info: tuple[int, ...], count: int) -> tuple[int, ...]:
    """The smallest larger integers that keep the set pairwise coprime."""
    found: list[int] = []
    product, candidate = math.prod(info), max(info)
    while len(found) < count:
        candidate += 1
        if math.gcd(candidate, product) == 1:
            found.append(candidate)
            product *= candidate
    return tuple(found)


def _primes_to(last: int) -> list[int]:
    return [n for n in range(2, last + 1) if all(n % d for d in range(2, math.isqrt(n) + 1))]


def _sum_of_first_primes(bits: int) -> int:
    total, product = 0, 1
    for prime in _primes_to(2 * bits + 10):
        if product >= 1 << bits:
            break
        total, product = total + prime, product * prime
    return total
