"""`fit etas-time` and `fit omori` on the northern Miyagi sequence."""

import pytest

from tests.support.commands import quakecenter
from tests.support.shared import reference, shared_file


def fit(family, *parameters, flags=("--json",)):
    case = reference("miyagi-etas-time")
    return quakecenter(
        "fit",
        family,
        f"--catalog={shared_file('data/jma-miyagi-2003.csv')}",
        f"--start={case['start']}",
        f"--end={case['end']}",
        *(f"--param={each}" for each in ("mc=2.5", *parameters)),
        *flags,
    )


@pytest.mark.parametrize(("family", "given"), [("etas-time", ["reference_magnitude=6.2"]), ("omori", [])])
def test_fit_matches_sapp(family, given):
    expected, document = reference("miyagi-etas-time")[family], fit(family, *given).json()
    assert (document["events"], document["converged"]) == (536, True)
    assert document["log_likelihood"] == pytest.approx(expected.pop("log_likelihood"), abs=1e-3)
    assert {name: document["parameters"][name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert document["cumulative"]["expected"][-1] == pytest.approx(536, abs=0.01)


@pytest.mark.parametrize("family", ["etas-time", "omori"])
def test_fit_is_continuous_at_p_of_one(family):
    at, near = fit(family, "p=1").json(), fit(family, "p=1.000000001").json()
    assert (at["fixed"], at["parameters"]["p"], at["standard_errors"]["p"]) == (["p"], 1, None)
    assert at["log_likelihood"] == pytest.approx(near["log_likelihood"], abs=1e-6)


def test_learn_from_and_gaps_leave_events_out():
    document = fit("etas-time", "learn_from=2003-07-25T22:14:00Z", "gaps=2003-08-01/2003-08-03").json()
    assert (document["earlier_events"], document["observed_days"]) == (16, pytest.approx(16.67))
    assert document["events"] == document["cumulative"]["observed"][-1] < 536


def test_parameter_on_a_bound_is_reported():
    # So slow a decay leaves no room for a background.
    document = fit("omori", "p=0.5", "background=true").json()
    assert "mu" in document["on_bounds"]
    assert (document["parameters"]["mu"], document["standard_errors"]["mu"]) == (0, None)
    assert "on a bound" in document["reason"]


def test_text_and_report_state_the_raised_threshold(tmp_path):
    outcome = fit("omori", "raise_threshold=true", flags=[f"--report={tmp_path}/fit.html"])
    assert "M - 4.5 - 0.75 log10(t)" in outcome.out
    assert "Days since the mainshock" in (tmp_path / "fit.html").read_text()


@pytest.mark.parametrize(
    ("family", "parameter", "message"),
    [
        ("omori", "alpha=1", "alpha: unknown field"),
        ("omori", "learn_from=2003-07-26", "needs a mainshock"),
        ("omori", "b=1", "need raise_threshold=true"),
        ("etas-time", "c=0", "c: input should be greater"),
        ("etas-time", "gaps=2003-08-01", "FROM/UNTIL"),
        ("etas-time", "gaps=2003-01-01/2004-01-01", "leave nothing"),
        ("etas-time", "learn_from=2003-08-13T12:00", "too few events"),
    ],
)
def test_bad_input_is_refused(family, parameter, message):
    outcome = fit(family, parameter)
    assert outcome.code != 0
    assert message in outcome.err
