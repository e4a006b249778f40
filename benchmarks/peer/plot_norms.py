"""Plot the norm and the first three variables of AUTO's b.* files against the parameter."""

import sys
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt
import numpy as np

fig, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True)
for name in sys.argv[1:]:
    rows = np.loadtxt(line for line in Path(name).read_text().splitlines() if line.split()[0] != "0")
    for ax, column in zip(axes.flat, range(5, 9), strict=True):
        for style, part in (("k-", rows[:, 1] < 0), ("k--", rows[:, 1] > 0)):
            ax.plot(rows[:, 4], np.where(part, rows[:, column], np.nan), style, lw=1)
        ax.plot(*rows[rows[:, 2] > 0][:, [4, column]].T, "ro", ms=4)
fig.savefig("diagram.png", dpi=150)
