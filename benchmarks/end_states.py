"""The end states of many trajectories, as `basins` asks for them. One is checked against CVODES."""

import sys

import numpy as np

from stagebif.dynamics.flow import ROUGH, TIGHT
from stagebif.kinds.choice import kind_of
from stagebif.model.loading import load_model

model, count, duration = load_model("hastings_powell.yaml"), int(sys.argv[1]), float(sys.argv[2])
starts = model.initial_state * np.random.default_rng(0).uniform(0.7, 1.3, (count, len(model.variables)))
ends = kind_of(model).flow(model, ROUGH).ends(starts, duration)
exact = kind_of(model).flow(model, TIGHT).path(starts[0], duration).values[-1]
if ends.stops or not np.allclose(ends.states.values[0], exact, rtol=1e-5, atol=0):
    sys.exit(f"{len(ends.stops)} runs stopped; the first ends at {ends.states.values[0]}, and CVODES at {exact}")
