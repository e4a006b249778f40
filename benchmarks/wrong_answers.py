"""Count the wrong and the incomplete answers about random models: python benchmarks/wrong_answers.py --seed 1.

Each kind of model is a module of random_models, with `drawn(seed, number)` and `tried(seed, number)`.
"""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the processes fill the cores

import click
import yaml
from random_models.draft import FEATURES
from random_models.trial import Trial

KINDS = {
    "odes": "trial",
    "maps": "maps",
    "seasons": "seasons",
    "delays": "delays",
    "sizes": "sizes",
}


def _timed(kind: str, seed: int, number: int) -> tuple[Trial, float]:
    """A crash or a refusal counts as a wrong answer."""
    module, start = import_module(f"random_models.{KINDS[kind]}"), time.process_time()
    try:
        trial = module.tried(seed, number)
    except Exception:
        trial = Trial(number, module.drawn(seed, number), wrong=[traceback.format_exc(limit=-3)])
    return trial, time.process_time() - start


@click.command(help=__doc__)
@click.option("--kind", default="odes", type=click.Choice(KINDS))
@click.option("--seed", default=1)
@click.option("--models", default=1000)
@click.option("--only", multiple=True, type=int, help="Try just this model, and print its file.")
@click.option("--jobs", default=os.cpu_count())
def main(kind: str, seed: int, models: int, only: tuple[int, ...], jobs: int) -> None:
    trials, seconds = [], []
    with ProcessPoolExecutor(jobs) as pool:
        for trial, spent in pool.map(partial(_timed, kind, seed), only or range(models)):
            trials.append(trial)
            seconds.append(spent)
            if only:
                print(yaml.safe_dump(trial.draft.as_file({"p": 1, "q": 1}), sort_keys=False, width=2**16))
            for verdict, lines in (("WRONG", trial.wrong), ("incomplete", trial.gaps)):
                for line in dict.fromkeys(lines):
                    print(f"{trial.number} {trial.draft.family} {verdict}: {line}", flush=True)
    shares = Counter(feature for trial in trials for feature in trial.draft.features)
    answers, incomplete = sum(trial.answers for trial in trials), sum(trial.incomplete for trial in trials)
    print(f"{len(trials)} models: " + ", ".join(f"{name} {shares[name]}" for name in FEATURES))
    print(f"{answers} answers, {sum(trial.comparisons for trial in trials)} comparisons with simulation")
    print(f"Models with a wrong answer: {(wrong := sum(bool(trial.wrong) for trial in trials))}")
    print(f"Models with an incomplete answer: {sum(bool(trial.incomplete) for trial in trials)} ({incomplete} answers)")
    slowest = max(range(len(trials)), key=seconds.__getitem__)
    print(f"Processor time: {sum(seconds):.0f} s; at most {seconds[slowest]:.0f} s, for model {trials[slowest].number}")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
