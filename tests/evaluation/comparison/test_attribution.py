import json
import math

import numpy as np
import pytest

from quakecenter.evaluation import attribute, compare
from tests.evaluation.cases import dense, factorised, targets_at


def test_worked_case():
    model, reference = dense([[2.0, 1.0], [0.5, 0.5]], layers=2), dense([[1.0, 1.0], [1.0, 2.0]], layers=2)
    shares = attribute(model, reference, targets_at(model, [0, 1], [0, 1]))
    won, lost = math.log(2), math.log(1 / 4)
    assert shares.event_shares == pytest.approx([won / 2, lost / 2])
    assert shares.expected_share == pytest.approx(0.5)
    assert shares.layer_shares == pytest.approx([(won - 1) / 2, (lost + 2) / 2])
    assert shares.magnitude_shares == pytest.approx([(won - 0.5) / 2, (lost + 1.5) / 2])
    document = shares.document()
    assert [event["id"] for event in document["events"]] == ["synthetic-1", "synthetic-0"]
    assert document["cells"][0]["depth_km"] == [10, 20]


@pytest.mark.parametrize("masked", [False, True])
def test_every_split_sums_to_the_gain(masked):
    rng = np.random.default_rng(2)
    model = factorised(9, rng.random(24), rng.random(5), layers=3)
    reference = dense(rng.random((24, 5)), rng.random((24, 5)) < 0.7 if masked else None, layers=3)
    targets = targets_at(model, rng.integers(24, size=30), rng.integers(5, size=30))
    for pair in ((model, reference), (reference, model)):
        gain, document = (
            compare(*pair, targets).information_gain,
            attribute(*pair, targets).document(cells=None),
        )
        for part in ("cells", "depths", "magnitudes"):
            assert sum(row["share"] for row in document[part]) == pytest.approx(gain)
        assert sum(row["share"] for row in document["events"]) + document["expected_share"] == pytest.approx(
            gain
        )


def test_an_impossible_event_comes_first_and_is_explained():
    model, reference = dense([[9.0], [0.0], [0.0]]), dense([[0.01], [1.0], [0.0]])
    document = attribute(model, reference, targets_at(model, [0, 1, 2])).document()
    json.dumps(document, allow_nan=False)
    assert [event.get("reason") for event in document["events"]] == [
        "the model gives it a rate of zero",
        "both give it a rate of zero, or no simulated catalog reached its bin",
        None,
    ]


def test_no_event_leaves_nothing_to_share():
    model = dense([[1.0]])
    document = attribute(model, model, targets_at(model, [])).document()
    assert (document["information_gain"], document["events"], document["cells"]) == (None, [], [])
    assert "no target event" in document["reason"]
