"""Each fault trips its own check, and data from the fitted model trip few."""

import numpy as np
import pytest

import yearclass as yc

STOCK = yc.example()
TRAWL, SPRING, AUTUMN = STOCK.series


def tripped(fit, retrospective=None):
    found = yc.checks(fit, retrospective)
    assert all(check.message.endswith(".") and bool(check.remedy) == (check.status != "pass") for check in found)
    return {check.name: check.status for check in found if check.status != "pass"}


def test_a_sound_fit_passes_every_check_in_every_form():
    fit = yc.CatchAtAge().fit(STOCK)
    found = yc.checks(fit, yc.retrospective(fit))
    assert found.status == "pass" and found.failures == () and "passes all 11 checks" in found.verdict
    assert [one["name"] for one in found.as_list()] == [check.name for check in found]
    assert all(check.title in str(found) and check.title in found._repr_html_() for check in found)
    assert "retrospective" not in [check.name for check in yc.checks(fit)]


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.StateSpace()], ids=lambda one: type(one).__name__)
def test_data_from_the_fitted_model_get_few_warnings(model):
    fit = model.fit(STOCK)
    process = isinstance(model, yc.StateSpace)
    warned = [bool(tripped(model.fit(fit.simulate(0, replicate, process=process)))) for replicate in range(40)]
    assert np.mean(warned) < 0.1


def test_a_fit_without_an_index_fails():
    assert tripped(yc.CatchAtAge().fit(STOCK.replace(surveys=[])))["index"] == "fail"
    assert tripped(yc.CatchAtAge(exclude=["spring", "autumn"]).fit(STOCK))["index"] == "fail"
    ended = SPRING.replace(at_age=np.where((STOCK.years < 2015)[:, None], SPRING.at_age, np.nan))
    assert tripped(yc.CatchAtAge().fit(STOCK.replace(surveys=ended)))["index"] == "warn"


def test_proportions_read_as_numbers_fail_and_advice_says_so_first():
    shares = TRAWL.replace(at_age=TRAWL.at_age / TRAWL.at_age.sum(axis=1, keepdims=True))
    found = yc.checks(yc.CatchAtAge().fit(STOCK.replace(fleets=shares)))
    assert found["data"].status == "fail" and "sums to 1" in found.failures[0] and "Do not base" in found.verdict


def test_a_slip_of_units_warns_and_a_steady_collapse_does_not():
    def found(factors):
        changed = SPRING.replace(at_age=SPRING.at_age * factors[:, None])
        return yc.checks(yc.VPA().fit(STOCK.replace(surveys=[changed, AUTUMN])))["data"].status

    assert found(np.where(STOCK.years > 2015, 1e-3, 1.0)) == "warn"
    assert found(0.4 ** (STOCK.years - 2012).clip(min=0)) == "pass"


def test_an_f_that_leaves_no_fish_fails():
    catch = TRAWL.at_age.copy()
    catch[10, 4] *= 5000
    assert tripped(yc.VPA().fit(STOCK.replace(fleets=TRAWL.replace(at_age=catch))))["fishing_mortality"] == "fail"


@pytest.mark.parametrize(("share", "status"), [(0.02, "warn"), (1.0, "fail")])
def test_a_catch_that_is_far_off_fails_unless_its_fleet_is_a_minor_one(share, status):
    noise = np.random.default_rng(0).lognormal(0, 1.5, (len(STOCK.years), 1))
    other = TRAWL.replace(name="other", at_age=share * noise * TRAWL.at_age)
    steady = yc.CatchAtAge(fishing={"other": yc.Constant()}).fit(STOCK.replace(fleets=[TRAWL, other]))
    assert tripped(steady)["catch"] == status


def test_a_dome_that_hides_the_spawners_warns():
    steep = {"trawl.selectivity.falling_midpoint": 3.0, "trawl.selectivity.log_falling_scale": -1.0}
    fit = yc.CatchAtAge(selectivity={"trawl": yc.DoubleLogistic()}, parameters=steep).fit(STOCK)
    assert tripped(fit)["selectivity"] == "warn"


def with_old_fish_hidden(share):
    """Heavy fishing, from which the old fish escape by `share`, as they do from the survey."""
    random, ages = np.random.default_rng(0), np.arange(1, 11)
    selected = 1 / (1 + np.exp(-2 * (ages - 2))) * (1 - share / (1 + np.exp(-2 * (ages - 7.5))))
    fishing = (0.3 + 0.15 * np.sin(np.arange(30) / 4))[:, None] * selected
    numbers = np.full((31, 10), 1e4) * np.exp(-0.35 * ages)
    for year, total in enumerate(fishing + 0.15):
        alive = numbers[year] * np.exp(-total)
        numbers[year + 1] = [1e4 * random.lognormal(0, 0.5), *alive[:-2], alive[-2:].sum()]
    catch = numbers[:-1] * fishing / (fishing + 0.15) * -np.expm1(-fishing - 0.15)
    catch, index = (table * random.lognormal(0, 0.1, table.shape) for table in (catch, numbers[:-1] * selected))
    series = {"fleets": yc.Fleet("catch", at_age=catch), "surveys": yc.Survey("survey", at_age=index, timing=0)}
    return yc.Stock(range(1991, 2021), ages, natural_mortality=0.15, weight=ages**2, maturity=ages > 4, **series)


FREE = {"catch": yc.AtAge(fixed={5: 1.0}), "survey": yc.AtAge(fixed={5: 1.0})}


@pytest.mark.parametrize("model", [yc.StateSpace(), yc.CatchAtAge(selectivity=FREE)], ids=["state-space", "separable"])
def test_a_stock_whose_size_hangs_on_a_dome_fails(model):
    found = [yc.checks(model.fit(with_old_fish_hidden(share)))["flat_old_ages"].status for share in (0.0, 0.8)]
    assert found == ["pass", "fail"]


def test_a_vpa_whose_size_hangs_on_its_oldest_f_fails():
    assert tripped(yc.VPA(alpha=0.2).fit(STOCK))["flat_old_ages"] == "fail"


def test_arctic_haddock_hangs_on_a_dome_and_north_sea_saithe_does_not(shared_data):
    found = {
        name: yc.checks(yc.StateSpace().fit(yc.read(shared_data / "sam" / name)))["flat_old_ages"].status
        for name in ("northeast-arctic-haddock", "north-sea-saithe-2025")
    }
    assert list(found.values()) == ["fail", "pass"]


def test_a_catch_that_the_fit_ignores_warns():
    misreported = TRAWL.at_age * np.where(STOCK.years < 2005, 1.0, 0.3)[:, None]
    model = yc.CatchAtAge(fishing={"trawl": yc.Constant()})
    assert "catch" in tripped(model.fit(STOCK.replace(fleets=TRAWL.replace(at_age=misreported))))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"errors": {"spring": yc.Lognormal(sd=0.05)}}, "spring"),
        ({"recruitment": yc.BevertonHolt(steepness=0.75, sd=0.15)}, "recruitment.deviations"),
        ({"recruitment": yc.BevertonHolt(steepness=0.75, sd=1.5)}, "recruitment.deviations"),
    ],
)
def test_an_assumed_sd_that_the_fit_contradicts_warns(settings, words):
    check = yc.checks(yc.CatchAtAge(**settings).fit(STOCK))["assumptions"]
    assert check.status == "warn" and words in check.message


def test_a_tie_that_the_data_reject_warns():
    check = yc.checks(yc.VPA(alpha=0.3).fit(STOCK))["assumptions"]
    assert check.status == "warn" and 'alpha="estimate"' in check.remedy


def test_a_survey_whose_catchability_changes_trips_the_runs_test():
    changed = SPRING.replace(at_age=SPRING.at_age * np.where(abs(STOCK.years - 2005) < 6, 3.0, 1.0)[:, None])
    check = yc.checks(yc.CatchAtAge().fit(STOCK.replace(surveys=[changed, AUTUMN])))["runs"]
    assert check.status == "warn" and "spring" in check.message


def test_unreported_catch_trips_mohns_rho():
    reported = TRAWL.at_age * np.where(STOCK.years < 2013, 1.0, 0.25)[:, None]
    fit = yc.VPA().fit(STOCK.replace(fleets=TRAWL.replace(at_age=reported)))
    assert "have fallen" in yc.checks(fit, yc.retrospective(fit))["retrospective"].message


def test_a_fit_that_is_not_finite_fails_first():
    found = yc.checks(yc.CatchAtAge(parameters={"spring.log_catchability": -1e6}).fit(STOCK))
    assert found.items[0].status == "fail" and "did not converge" in found.verdict


def test_the_separable_fit_of_arctic_haddock_is_doubted(shared_data):
    fit = yc.CatchAtAge().fit(yc.read(shared_data / "lowestoft" / "haddock_nea"))
    assert {"catch", "retrospective"} <= tripped(fit, yc.retrospective(fit)).keys()


def test_the_peels_of_another_fit_are_refused():
    one, other = (yc.VPA().fit(STOCK) for _ in range(2))
    with pytest.raises(yc.InputError, match="for this fit"):
        yc.checks(one, yc.retrospective(other, 1))
    with pytest.raises(yc.InputError, match="needs a Fit"):
        yc.checks(STOCK)
