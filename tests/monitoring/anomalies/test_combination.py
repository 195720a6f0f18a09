"""The Utsu-Aki formula."""

import math

import pytest

from quakecenter.errors import InputError
from quakecenter.monitoring.anomalies.combination import combine_probabilities, combine_rates

IZU = [0.0002, 0.003, 0.01]


@pytest.mark.parametrize(("baseline", "published"), [(0.000091, 0.42), (0.000027, 0.89)])
def test_izu_1978_gives_utsus_probabilities(baseline, published):
    combined = combine_probabilities(baseline, IZU).combined
    assert round(combined, 2) == published
    assert combined == pytest.approx(1 / (1 + math.prod(1 / p - 1 for p in IZU) / (1 / baseline - 1) ** 2))


def test_element_at_the_baseline_changes_nothing():
    assert combine_probabilities(0.1, [0.1, 0.3, 0.1]).running == pytest.approx([0.1, 0.3, 0.3])


def test_gains_of_rates_multiply():
    assert combine_rates(2, [6, 1, 20]).gain == pytest.approx(3 * 0.5 * 10)


@pytest.mark.parametrize("formula", [combine_probabilities, combine_rates])
@pytest.mark.parametrize("elements", [[], [0], [-1], [math.nan], [math.inf], [0.5] * 101])
def test_impossible_elements_are_refused(formula, elements):
    with pytest.raises(InputError, match="element"):
        formula(0.1, elements)
