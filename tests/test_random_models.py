"""A quick sample of what benchmarks/wrong_answers.py does with a thousand models."""

from collections import Counter
from importlib import import_module

import pytest
from random_models.draft import FEATURES
from random_models.families import drawn
from random_models.trial import tried

from stagebif.steady.spectra import Spectra


def test_each_feature_is_in_a_fifth_of_the_models_and_sizes_run_from_two_to_eight():
    drafts = [drawn(0, number) for number in range(1000)]
    counts = Counter(feature for draft in drafts for feature in draft.features)
    assert min(counts[feature] for feature in FEATURES) >= 200
    assert {len(draft.equations) for draft in drafts} == set(range(2, 9)) - {7}


@pytest.mark.parametrize("number", [10, 11, 13, 14, 16, 17, 18, 19])
def test_no_answer_is_wrong(number):
    trial = tried(0, number)
    assert trial.wrong == []
    assert trial.comparisons > 0


def test_a_wrong_stability_is_exposed(monkeypatch):
    monkeypatch.setattr(Spectra, "stable", property(lambda self: self.n_unstable > 0))
    assert any("simulation says otherwise" in fault for fault in tried(0, 10).wrong)


@pytest.mark.parametrize(("kind", "number"), [("maps", 1), ("maps", 25), ("seasons", 9)])
def test_no_answer_about_a_map_or_seasons_is_wrong(kind, number):
    trial = import_module(f"random_models.{kind}").tried(1, number)
    assert trial.wrong == [] and trial.comparisons > 0


def test_a_wrong_stability_of_a_map_is_exposed(monkeypatch):
    monkeypatch.setattr(Spectra, "stable", property(lambda self: self.n_unstable > 0))
    assert any("a multiplier of modulus" in fault for fault in import_module("random_models.maps").tried(1, 1).wrong)


def test_a_wrong_stability_of_a_structured_population_is_exposed(monkeypatch):
    sizes = import_module("random_models.sizes")
    assert (trial := sizes.tried(1, 27)).wrong == [] and trial.comparisons > 0
    monkeypatch.setattr(Spectra, "stable_within", property(lambda self: self.unstable_within > 0))
    assert any("simulation says otherwise" in fault for fault in sizes.tried(1, 27).wrong)
