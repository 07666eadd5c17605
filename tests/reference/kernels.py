"""The dynamics."""

import numpy as np


def next_year(numbers, survival, recruits, plus_group):
    alive = numbers * survival
    older = np.concatenate([[recruits], alive[:-1]])
    if plus_group:
        older[-1] += alive[-1]
    return older


def project(recruits, initial, fishing, natural, plus_group=True):
    numbers = [np.concatenate([recruits[:1], initial])]
    for year, born in enumerate(recruits[1:]):
        numbers.append(next_year(numbers[-1], np.exp(-fishing[year] - natural[year]), born, plus_group))
    return np.array(numbers)


def relative_change(x):
    """(exp(x) - 1) / x, by its series where the complex step would cancel."""
    small = np.abs(np.real(x)) < 1e-4
    safe = np.where(small, 1.0, x)
    return np.where(small, 1 + x / 2 + x**2 / 6 + x**3 / 24, np.expm1(safe) / safe)


def baranov(numbers, fishing, natural):
    """`natural` is all other mortality."""
    return numbers * fishing * relative_change(-fishing - natural)


def per_recruit(survival, plus_group):
    numbers = np.concatenate([[1.0], np.cumprod(survival[:-1])])
    if plus_group:
        numbers[-1] /= 1 - survival[-1]
    return numbers


def taken(asked):
    """The share of fish that a pulse takes: what is asked up to 0.9, and then a smooth approach to 0.99."""
    excess = np.where(np.real(asked) > 0.9, (asked - 0.9) / 0.09, 0.0)
    return np.where(np.real(asked) > 0.9, 0.9 + 0.09 * excess / (1 + excess), asked)


def shortfall(asked):
    beyond = np.where(np.real(asked) > 0.9, asked, 0.5)
    return np.log(beyond / taken(beyond))


def fishing_for_catch(biomass, natural, landings, most=5.0):
    """F and the log shortfall, by Newton's method; complex iterates carry the derivative."""
    if np.real(largest := baranov(biomass, most, natural)) <= landings:
        return most, np.log(landings / largest)
    fishing = 0.0
    for _ in range(100):
        total = fishing + natural
        slope = biomass * (natural * relative_change(-total) + fishing * np.exp(-total)) / total
        step = (landings - baranov(biomass, fishing, natural)) / slope
        fishing = fishing + step
        if abs(step) < 1e-13:
            break
    return fishing, 0.0
