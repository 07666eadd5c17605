"""Long and wide models: what is kept linear, what is refused, and stopping."""

import signal

import numpy as np
import pytest

import yearclass as yc
from yearclass._engine.state_space import one_step


def flat_stock(years, ages):
    rng, numbers = np.random.default_rng(0), 1e4 * np.exp(-0.1 * np.arange(ages))
    catch, index = (numbers * rng.lognormal(0, 0.2, (years, ages)) for _ in range(2))
    series = {"fleets": yc.Fleet("fleet", at_age=catch / 20), "surveys": yc.Survey("survey", at_age=index)}
    return yc.Stock(range(1, years + 1), range(1, ages + 1), natural_mortality=0.05, **series)


@pytest.mark.parametrize(("years", "ages", "count"), [(10, 200, "3,990"), (2000, 11, "42,000")])
def test_too_many_states_are_refused(years, ages, count):
    with pytest.raises(yc.InputError, match=f"has {count} states"):
        yc.StateSpace().fit(flat_stock(years, ages))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")
def test_a_signal_stops_the_search_itself_and_the_model_can_be_used_again():
    with yc.StateSpace().problem(flat_stock(30, 40)).fitter.marginal() as marginal:
        values = marginal.start()[0]
        before, laplace = marginal.evaluate(values).objective, marginal.joint.laplace
        first, free = laplace.factorisations, marginal.free
        handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
                marginal.search.run(values, marginal.lower[free], marginal.upper[free], 0.0, True)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, handler)
        assert laplace.factorisations - first < 100  # with a tolerance of 0 it would make hundreds
        assert marginal.evaluate(values).objective == before


@pytest.mark.parametrize(
    "model",
    [
        yc.StateSpace(),
        yc.StateSpace(recruitment=yc.Ricker(lag=3), errors={"spring": yc.Correlated(year_correlation=0.4)}),
    ],
)
def test_residuals_from_windows_are_those_from_all_earlier_years(model, monkeypatch):
    fit = model.fit(yc.example())
    windows = fit.solution.one_step_ahead(0, False)
    monkeypatch.setattr(one_step, "LEAST_KEPT", 100)
    for name, whole in fit.solution.one_step_ahead(0, False).items():
        np.testing.assert_allclose(windows[name], whole, atol=1e-3)
        assert not np.array_equal(windows[name], whole, equal_nan=True)


def test_every_tables_standard_errors_are_those_from_the_whole_covariance(stock):
    solution = yc.StateSpace(recruitment=yc.BevertonHolt(steepness=0.8)).fit(stock).solution
    for name, table in solution.tables.items():
        whole = solution.uncertainty.standard_errors(solution.log_jacobian(name)).reshape(table.shape)
        np.testing.assert_allclose(solution.log_standard_errors(name), whole, rtol=1e-6, atol=1e-9, err_msg=name)
