"""Each fault in each analysis: the value stays within its interval or 5%, or the result is not ok."""

import functools

import numpy as np
import pytest
from faults import ANALYSES, FAULTS, is_confidently_wrong, outcome, spoiled

pytestmark = pytest.mark.slow

RATES = (2.0, 10.0, 5.0)  # one for each seed
# These faults are short, so they must be repaired and not only flagged.
MENDED = ("spike", "zero", "NaN")


@functools.cache
def clean(name, seed):
    analysis = ANALYSES[name]
    channels = analysis.make(np.random.default_rng(seed), RATES[seed])
    return channels, outcome(analysis, channels, RATES[seed])


@pytest.mark.parametrize("name", ANALYSES)
def test_a_clean_record_has_no_flag(name):
    assert [(clean(name, seed)[1].ok, clean(name, seed)[1].flags) for seed in range(3)] == [(True, 0)] * 3


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ANALYSES)
def test_no_fault_gives_a_confident_wrong_number(name, fault):
    wrong = []
    for seed, fs in enumerate(RATES):
        (channels, truth), rng = clean(name, seed), np.random.default_rng([seed, FAULTS.index(fault)])
        for channel, *record in spoiled(ANALYSES[name], fault, channels, fs, rng):
            found = outcome(ANALYSES[name], *record)
            if is_confidently_wrong(found, truth):
                wrong.append((channel, fs, found.value / truth.value))
    assert wrong == []


@pytest.mark.parametrize("fault", MENDED)
@pytest.mark.parametrize("name", ANALYSES)
def test_a_short_fault_is_repaired_and_the_value_is_right(name, fault):
    (channels, truth), rng = clean(name, 1), np.random.default_rng(1)
    for _, *record in spoiled(ANALYSES[name], fault, channels, RATES[1], rng):
        assert outcome(ANALYSES[name], *record).value == pytest.approx(truth.value, rel=0.05)
