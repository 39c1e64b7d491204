"""Runs nautilus with its defaults on one model of bench/cases/budget.R. Prints its calls, ESS and log evidence.

The arguments are the model's number, a file with its data, and the means and then the sds of its normal priors.
"""
import sys

import numpy as np
from nautilus import Sampler
from scipy.stats import norm

data = np.loadtxt(sys.argv[2])
means, sds = np.split(np.array(sys.argv[3:], dtype=float), 2)


def growth(p):
    q = np.exp(p)
    return norm.logpdf(data[:, 1], q[:, [0]] * (1 - np.exp(-q[:, [1]] * data[:, 0])), q[:, [2]]).sum(1)


def compartments(p):
    q = np.exp(p)
    m = q[:, [0]] * np.exp(-q[:, [1]] * data[:, 0]) + q[:, [2]] * np.exp(-q[:, [3]] * data[:, 0])
    return norm.logpdf(data[:, 1], m, np.hypot(q[:, [4]], q[:, [5]] * m)).sum(1)


def logistic(p):
    return -np.logaddexp(0, -p @ data.T).sum(1)


likelihood = [growth, compartments, logistic][int(sys.argv[1]) - 1]
sampler = Sampler(lambda u: norm.ppf(u, means, sds), likelihood, n_dim=len(means), vectorized=True, seed=1)
sampler.run()
print(sampler.n_like, sampler.n_eff, sampler.log_z, sep="\n")
