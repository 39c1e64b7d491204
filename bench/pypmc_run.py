"""Prints the median seconds of pypmc on twoModes10. The arguments are the three starting means."""

import logging
import sys
import time

import numpy as np
from pypmc.density.mixture import create_gaussian_mixture
from pypmc.mix_adapt.pmc import gaussian_pmc

DIM, DRAWS, ITERATIONS = 10, 20_000, 10


def log_kernel(x: np.ndarray) -> np.ndarray:
    return np.logaddexp(-0.5 * ((x + 2) ** 2).sum(axis=1), -0.5 * ((x - 2) ** 2).sum(axis=1))


def seconds_of_run(means: np.ndarray) -> float:
    start = time.perf_counter()
    proposal = create_gaussian_mixture(means, [5 * np.eye(DIM)] * len(means))
    for _ in range(ITERATIONS):
        draws = proposal.propose(DRAWS)
        log_weights = log_kernel(draws) - proposal.multi_evaluate(draws)
        proposal = gaussian_pmc(draws, proposal, np.exp(log_weights - log_weights.max()), rb=True)
    return time.perf_counter() - start


logging.disable(logging.WARNING)
np.random.seed(1)
starts = np.array(sys.argv[1:], dtype=float).reshape(-1, DIM)
print(np.median([seconds_of_run(starts) for _ in range(5)]))
