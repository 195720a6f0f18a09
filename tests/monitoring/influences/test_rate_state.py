import numpy as np
import pytest
from scipy.integrate import solve_ivp

from quakecenter.errors import InputError, LimitError
from quakecenter.monitoring.influences.rate_state import RateState, StressHistory, fit_rate_state
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.years import YEAR_DAYS
from tests.monitoring.synthetic import simulate_poisson
from tests.support.commands import quakecenter


def one_step(size_mpa):
    return RateState(StressHistory(np.zeros(1), np.array([size_mpa])), 2.0, 0.1, 0.05)


@pytest.mark.parametrize("step", [-1.0, 0.3, 2.0])
def test_one_step_gives_dieterichs_closed_form(step):
    model, days = one_step(step), np.geomspace(1e-2, 1e4, 30)
    x = days / model.relaxation_days
    assert model.rate(days) == pytest.approx(2 / (np.exp(-step / 0.1 - x) - np.expm1(-x)), rel=1e-9)
    counts = 2 * model.relaxation_days * np.log1p(np.exp(step / 0.1) * np.expm1(x))
    assert model.expected(0, days) == pytest.approx(counts, rel=1e-9)
    assert model.rate(np.array([-5.0, 0.0])).tolist() == [2, 2]


def test_a_history_agrees_with_the_differential_equation():
    steps, stressing = {0: 0.3, 200: -0.2, 500: 0.1}, {100: 0.5, 200: 0.0, 400: -0.1, 600: 0.05}
    arrays = (np.array(list(part), float) for table in (steps, stressing) for part in (table, table.values()))
    model = RateState(StressHistory(*arrays), 2.0, 0.1, 0.05)
    secular = 0.05 / YEAR_DAYS
    gamma, count, loading = 1 / secular, 0.0, secular
    for day in range(-100, 800, 100):
        gamma *= np.exp(-steps.get(day, 0) / 0.1)
        loading = stressing[day] / YEAR_DAYS if day in stressing else loading
        gamma, count = solve_ivp(
            lambda _, y, loading=loading: [(1 - y[0] * loading) / 0.1, 2 / (y[0] * secular)],
            (day, day + 100),
            [gamma, count],
            rtol=1e-10,
        ).y[:, -1]
        end = np.array([day + 100.0])
        assert model.rate(end) == pytest.approx(2 / (gamma * secular), rel=1e-7)
        assert model.expected(-100, end) == pytest.approx(count, rel=1e-7)


def test_huge_steps_move_the_clock_by_the_stress_over_its_rate():
    advance = 1e4 / 0.05 * YEAR_DAYS  # a step of 100,000 Aσ
    days = np.array([1e5])
    assert one_step(1e4).expected(0, days) == pytest.approx(2 * (advance + days))
    assert one_step(1e4).rate(np.array([1e-3])) == pytest.approx(2 * 2 * YEAR_DAYS / 1e-3, rel=1e-5)
    assert one_step(-1e4).expected(0, np.append(days, advance + days)) == pytest.approx([0, 2e5])
    with pytest.raises(LimitError, match="MPa"):
        one_step(1e12).rate(days)


def test_the_fit_recovers_known_parameters():
    truth = RateState(StressHistory(np.array([0.0, 900]), np.array([0.6, -0.2])), 0.2, 0.1, 0.1)
    days = simulate_poisson(lambda t: truth.expected(-500, t), -500, 2000, np.random.default_rng(1))
    fit = fit_rate_state(EventSeries(days, np.full(len(days), 3.0), -500, 2000, 3.0), truth.history).fit
    assert fit.converged
    for name, value in fit.parameters.items():
        assert abs(value - getattr(truth, name)) < 3 * fit.standard_errors[name] < 0.5 * value
    with pytest.raises(InputError, match="too few"):
        fit_rate_state(EventSeries(days[:3], np.full(3, 3.0), -500, 2000, 3.0), truth.history)


def test_the_command_gives_counts_without_a_catalog(tmp_path):
    (tmp_path / "steps.csv").write_text("time,value\n2001-01-01T00:00Z,100\n")
    command = [
        "monitor",
        "rate-state",
        "--steps",
        tmp_path / "steps.csv",
        "--start=2001-01-01",
        "--end=2002-01-01",
    ]
    assert "a_sigma_mpa" in quakecenter(*command).err
    given = ["--param=background_per_day=2", "--param=a_sigma_mpa=0.1", "--param=secular_mpa_per_year=0.05"]
    document = quakecenter(*command, *given, "--json", "--report", tmp_path / "r.html").json()
    assert document["expected"] == pytest.approx(
        4 * YEAR_DAYS * (1000 + np.log(np.expm1(365 / 2 / YEAR_DAYS)))
    )
