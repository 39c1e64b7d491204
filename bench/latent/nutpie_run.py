"""Samples a model of models.R with nutpie. Takes its name and a JSON file of its data.

Prints the seconds of compiling and of sampling, and the smallest bulk ESS of the leading parameters.
"""

import json
import sys
import time

import arviz
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def means(J, y, s):
    h = pm.Normal("h", 0, [5, 1])
    pm.Normal("y", pm.Normal("u", h[0], pt.exp(h[1]), shape=int(J)), s, observed=y)


def volatility(n, y):
    h = pm.Normal("h", [0, 1.5, -1.5], [5, 1, 1])
    u = pm.Flat("u", shape=int(n))
    phi, s, x = pt.tanh(h[1]), pt.exp(h[2]), u - h[0]
    first = pm.logp(pm.Normal.dist(0, s / pt.sqrt(1 - phi**2)), x[0])
    pm.Potential("states", first + pm.logp(pm.Normal.dist(phi * x[:-1], s), x[1:]).sum())
    pm.Normal("y", 0, pt.exp(u / 2), observed=y)


def bacteria(y, X, child):
    h = pm.Normal("h", 0, [5, 5, 5, 5, 1])
    u = pm.Normal("u", 0, pt.exp(h[4]), shape=50)
    pm.Bernoulli("y", logit_p=pt.dot(X, h[:4]) + u[child - 1], observed=y)


def growth(y, age, child):
    h = pm.Normal("h", [25, 0, 0, -1, 0, 0], [10, 2, 1, 1, 1, 1])
    u = pm.Flat("u", shape=(27, 2))
    rho, a, b = pt.tanh(h[4]), u[:, 0] / pt.exp(h[2]), u[:, 1] / pt.exp(h[3])
    squares = (a**2 - 2 * rho * a * b + b**2).sum() / (1 - rho**2)
    pm.Potential("effects", -27 * (h[2] + h[3] + pt.log(1 - rho**2) / 2) - squares / 2)
    pm.Normal("y", h[0] + u[child - 1, 0] + (h[1] + u[child - 1, 1]) * age, pt.exp(h[5]), observed=y)


def crossed(y, rater, item):
    h = pm.Normal("h", 0, [5, 1, 1, 1])
    a, b = pm.Normal("a", 0, pt.exp(h[1]), shape=200), pm.Normal("b", 0, pt.exp(h[2]), shape=40)
    pm.Normal("y", h[0] + a[rater - 1] + b[item - 1], pt.exp(h[3]), observed=y)


with open(sys.argv[2]) as file:
    data = {name: np.array(value) for name, value in json.load(file).items()}
start = time.perf_counter()
with pm.Model() as model:
    globals()[sys.argv[1]](**data)
compiled = nutpie.compile_pymc_model(model)
middle = time.perf_counter()
trace = nutpie.sample(compiled, chains=4, cores=2, seed=1, progress_bar=False)
end = time.perf_counter()
print(middle - start, end - middle, float(arviz.ess(trace, var_names=["h"])["h"].min()))
