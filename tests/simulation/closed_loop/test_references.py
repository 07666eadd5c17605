"""The loop against a forecast, against the stochastic equilibrium, and against a loop written out in NumPy."""

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import CALM, fitted, paths, run, with_survey_year
from yearclass.advice.curve import Curve
from yearclass.advice.from_fit import assessment_of
from yearclass.simulation.closed_loop.truth import Noise

KINDS = ["plain", "vpa", "pulse", "effort", "state_space", "age_zero", "two_fleets"]
SEPARABLE = ["plain", "pulse", "effort", "age_zero"]  # the mean selectivity of any three years is the same


@pytest.mark.parametrize(
    ("kind", "assessment"), [(kind, "perfect") for kind in KINDS] + [(kind, yc.Shortcut(sd=0)) for kind in SEPARABLE]
)
def test_without_noise_the_loop_is_a_forecast(kind, assessment):
    fit = fitted(kind)
    last, f = fit.last_catch_year, 0.25
    window, recruits = (last - 2, last), (int(fit.years[1]), last)
    truth = CALM | {"biology_years": window, "recruitment_years": recruits}
    seen = min(last, assessment_of(fit).last_seen_year)
    typical = float(np.exp(np.log(fit.recruitment[1 : seen + 1 - fit.years[0]]).mean()))
    forecast = yc.ForecastSettings(recruitment=typical)
    found = paths(
        yc.Procedure(yc.Rule(f), assessment), 1, kind=kind, years=12, truth=truth, first_f=0.4, forecast=forecast
    )
    expected = yc.forecast(fit, f=[0.4] + [f] * 12, first_year=last + 1, years=window, recruitment=typical, draws=0)
    for name in ("ssb", "fbar", "catch", "recruitment"):
        np.testing.assert_allclose(found[name][0], getattr(expected, name), rtol=1e-8, err_msg=name)


def test_recruits_of_age_zero_are_those_of_a_forecast_by_catch():
    """They spawn and are caught in their own year, so they change both their parents and the F that takes a catch."""
    state = assessment_of(fitted("age_zero"))
    state = state.replace(maturity=np.maximum(state.maturity, 0.3))
    curves = yc.fit_stock_recruit(state, "ricker", bootstrap=0)
    truth, window = CALM | {"recruitment": "ricker"}, (state.last_catch_year - 4, state.last_catch_year)
    found = paths(yc.Procedure(yc.Rule(0.4), "perfect"), 1, fit=state, truth=truth)
    curve = Curve("ricker", 0, {"a": curves.curves.a[0], "b": curves.curves.b[0], "sd": np.zeros(())})
    expected = yc.forecast(state.replace(curve=curve), catch=found["catch"][0], years=window, draws=0)
    for name in ("ssb", "fbar", "recruitment"):
        np.testing.assert_allclose(found[name][0], getattr(expected, name), rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("kind", ["plain", "two_fleets", "state_space"])
def test_perfect_knowledge_keeps_to_the_rule_whatever_the_noise(kind):
    rule = yc.Rule(0.6, 150_000)
    found = paths(yc.Procedure(rule, "perfect"), 20, kind=kind)
    assert (found["ssb"] < rule.trigger).any() and (found["ssb"] > rule.trigger).any()
    np.testing.assert_allclose(found["fbar"][:, 1:], rule.at(found["ssb"][:, 1:]), rtol=1e-6)


@pytest.mark.parametrize("stock", [yc.example(), with_survey_year(yc.example())], ids=["catch last", "survey last"])
def test_procedures_without_data_follow_deviations_that_go_on(stock):
    survival, rule = yc.Survival(sd=0.05, year_correlation=0.9, age_correlation=0.8), yc.Rule(0.3)
    fit = yc.StateSpace(recruitment=yc.AR1(), survival=survival, bias_correction=["process"]).fit(stock)
    np.testing.assert_allclose(paths(yc.Procedure(rule, "perfect"), 3, fit=fit)["fbar"][:, 1:], 0.3, rtol=1e-6)
    truth = CALM | {"survival_noise": "fitted"}
    found = paths(yc.Procedure(rule, yc.Shortcut(sd=0)), 100, fit=fit, years=8, truth=truth)
    errors = np.log(found["perceived_ssb"] / found["ssb"]).std(axis=0)
    assert errors[8] == pytest.approx(errors[1], rel=0.3)  # in the first year the deviations are the fit's own


@pytest.mark.parametrize("kind", KINDS)
def test_an_assessment_of_exact_data_keeps_to_the_truth(kind):
    fit = fitted(kind)
    truth = CALM | {"observation_error": 0, "biology_years": (fit.last_catch_year - 2, fit.last_catch_year)}
    found = paths(yc.Rule(0.2), 1, kind=kind, years=8, truth=truth)
    np.testing.assert_allclose(found["perceived_ssb"][0, 1:], found["ssb"][0, 1:], rtol=0.12)
    assert not np.nansum(found["failed"])


@pytest.mark.parametrize(("f", "trigger"), [(0.55, 0), (0.7, 100_000)])
def test_a_long_run_with_eqsims_errors_is_the_stochastic_equilibrium(f, trigger):
    fit, window, limit = fitted(), (2016, 2020), 60_000
    curves = yc.fit_stock_recruit(fit, ["segmented", "beverton_holt"], bootstrap=400, seed=1)
    cv, correlation = 0.25, 0.4
    expected = yc.stochastic_equilibrium(
        fit, curves, f=[f], limit=limit, trigger=trigger, years=window, f_cv=cv, f_autocorrelation=correlation, seed=1
    )
    errors = {"implementation_sd": cv / np.sqrt(1 - correlation**2), "implementation_autocorrelation": correlation}
    truth = {"uncertainty": False, "recruitment_deviations": "normal", "biology_years": window, "largest_f": 10}
    procedure = yc.Procedure(yc.Rule(f, trigger), "perfect", control="f", **errors)
    (row,) = run(procedure, 400, years=110, truth=truth, curves=curves).summary([(61, 110)])
    assert 0.03 < row["risk_1"] < 0.97
    for ours, theirs in (("risk_1", expected.risk), ("catch", expected.catch), ("ssb", expected.ssb)):
        assert abs(row[ours] - theirs[0]) < 3 * np.sqrt(2) * row[f"{ours}_se"], ours


def test_a_plain_loop_around_fit_and_catch_options_sets_the_same_tacs():
    """It shares only the random numbers: the recruits, and the standard normals behind the observations."""
    fit, years, first_tac = fitted("independent"), 7, 70_000.0
    procedure = yc.Procedure(rule := yc.Rule(0.45, 100_000), tac_change=(0.9, 1.1))
    found = paths(procedure, 3, kind="independent", years=years, truth={"uncertainty": False}, first_tac=first_tac)
    weight, maturity, natural = fit.stock.weight[-1], fit.stock.maturity[-1], 0.2
    selectivity = fit.fishing_mortality[-1] / fit.fbar[-1]
    limited = set()

    def caught(numbers, fishing):
        return numbers * fishing / (fishing + natural) * -np.expm1(-fishing - natural)

    for replicate in range(3):
        noise, stock, tacs = Noise(0, range(replicate, replicate + 1)), fit.stock, [first_tac]
        numbers, fishing = fit.numbers[-1], fit.fishing_mortality[-1]
        for step in range(years):
            tac = tacs[-1]
            if step:  # last year's data arrive
                data = {"trawl": caught(numbers, fishing)}
                for survey in stock.surveys:
                    seen = (numbers * np.exp(-survey.timing * (fishing + natural)))[: len(survey.ages)]
                    q = fit.catchability[survey.name][-1] * fit.selectivity[survey.name][-1, : len(seen)]
                    data[survey.name] = q * seen
                for name, values in data.items():
                    normals = noise.normals(f"errors:{name}.at_age", step + 1, len(values) + 1)[0, step, 1:]
                    data[name] = values * np.exp(fit.series[f"{name}.at_age"].sd[-1] * normals)
                stock = stock.append_year(data)
            survivors = numbers * np.exp(-fishing - natural)
            numbers = np.array([found["recruitment"][replicate, step], *survivors[:-2], survivors[-2:].sum()])
            low, high = 0.0, 2.0
            for _ in range(60):
                f = (low + high) / 2
                low, high = (f, high) if caught(numbers, f * selectivity) @ weight < tac else (low, f)
            fishing = f * selectivity
            assert found["ssb"][replicate, step] == pytest.approx(numbers @ (weight * maturity), rel=1e-4)

            options = yc.catch_options(fit.model.fit(stock), 2022 + step, rule=rule, interim_catch=tac, draws=0)
            advice = float(options.catch[0])
            tacs.append(advice if np.ravel(options.ssb)[0] < rule.trigger else np.clip(advice, 0.9 * tac, 1.1 * tac))
            limited.add(tacs[-1] != advice)
        np.testing.assert_allclose(found["tac"][replicate], tacs, rtol=1e-4)
    assert limited == {True, False}
