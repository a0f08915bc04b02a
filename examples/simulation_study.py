"""Repeat the simulation study of Blier-Wong, Cossette and Marceau, *Exchangeable FGM copulas*.

Simulate 10,000 rows of a copula of dimension 10, fit them with known margins, and do so 100 times.
The paper fits by EM; here each fit is within 1e-6 of the greatest log-likelihood.

Usage: python examples/simulation_study.py [PICTURE]    (by default simulation_study.png)
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

import efgm_geometry as eg

ROWS, RUNS, ORDERS = 10_000, 100, range(2, 11)

# The paper prints its parameters to four decimals, which puts them just outside T_10. They are the
# rounding of this mixture of three extreme points.
SUPPORTS = ([0, 6], [1, 6], [2, 6])
TRUTH = eg.EFGM.mix(
    [point for point in eg.extreme_points(10) if np.flatnonzero(point.pmf).tolist() in SUPPORTS],
    ["1/3"] * 3,
)

PAPER = {
    "true value": [0.0667, 0.1407, 0.0709, 0.0085, 0.0442, 0.0874, -0.0133, -0.1067, 0.8667],
    "1st quartile": [0.0640, 0.1362, 0.0669, 0.0013, 0.0274, 0.0543, -0.0566, -0.1669, 0.6840],
    "median": [0.0676, 0.1390, 0.0709, 0.0089, 0.0406, 0.0716, -0.0307, -0.1278, 0.7443],
    "mean": [0.0671, 0.1392, 0.0718, 0.0091, 0.0391, 0.0722, -0.0305, -0.1288, 0.7439],
    "3rd quartile": [0.0699, 0.1431, 0.0759, 0.0150, 0.0509, 0.0927, -0.0006, -0.0915, 0.8211],
    "interquartile": [0.0060, 0.0069, 0.0090, 0.0137, 0.0235, 0.0383, 0.0560, 0.0755, 0.1371],
    "standard dev.": [0.0052, 0.0052, 0.0071, 0.0106, 0.0174, 0.0266, 0.0373, 0.0527, 0.1031],
}


def estimate(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eg.ModelWarning)  # the model is true: any alarm is false
        return eg.fit(TRUTH.sample(ROWS, rng=rng), margins="uniform").copula.theta


def print_table(estimates):
    low, median, high = np.quantile(estimates, [0.25, 0.5, 0.75], axis=0)
    mean, deviation = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
    ours = (TRUTH.theta, low, median, mean, high, high - low, deviation)
    print(" " * 20 + "".join(f"theta_{k}".rjust(9) for k in ORDERS))
    for (name, published), own in zip(PAPER.items(), ours):
        for label, source, values in ((name, "ours", own), ("", "paper", published)):
            print(f"{label:15}{source:5}" + "".join(f"{value:9.4f}" for value in values))


def draw(estimates, path):
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.boxplot(estimates, positions=ORDERS, medianprops={"color": "black"})
    left, right = np.subtract(ORDERS, 0.42), np.add(ORDERS, 0.42)
    axes.hlines(TRUTH.theta, left, right, colors="C3", linestyles="dashed", label="true value")
    axes.plot(ORDERS, PAPER["median"], "D", color="C0", markersize=4, label="median in the paper")
    axes.set_xticks(ORDERS, [rf"$\theta_{{{k}}}$" for k in ORDERS])
    axes.set(title=f"{RUNS} fits to {ROWS:,} simulated rows, d = 10", ylabel="estimate")
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    picture = sys.argv[1] if len(sys.argv) > 1 else "simulation_study.png"
    estimates = np.array(eg.replicate(estimate, RUNS, rng=2024))
    print_table(estimates)
    draw(estimates, picture)
    print(f"\nThe box plots are in {picture}.")
