"""What follows a `StockSynthesis` fit: its benchmarks and forecast, the usual advice, the report and a closed loop."""

import csv
import json
import pickle
from pathlib import Path

import msgspec
import pytest

import yearclass as yc
from yearclass import synthesis as ss
from yearclass.cli import main
from yearclass.inference.fit import Fit
from yearclass.io.cells.text import Options
from yearclass.io.synthesis.folder import Folder

FILES = Path(__file__).parents[1] / "io" / "synthesis_files"
KINDS_OF_F = [
    ss.Reporting(fishing="biomass", summary_age=2),
    ss.Reporting(fishing="numbers", summary_age=2),
    ss.Reporting(fishing="apical"),
    ss.Reporting(fishing="weighted", ages=(3, 7)),
    ss.Reporting(fishing="mean", ages=(3, 7)),
]


@pytest.fixture(scope="module")
def fit():
    return yc.read_model(FILES).fit(yc.read(FILES))


def refitted(fit, **settings):
    return fit.model.replace(**settings).fit(fit.stock, fit)


def projection(fit, **changes):
    return ss.Projection(**msgspec.structs.asdict(fit.model.projection) | changes)


POINTS = {"SSB_unfished": "unfished_ssb", "SSB_Btgt": "ssb_biomass", "SSB_SPR": "ssb_spr", "SSB_MSY": "ssb_msy"}
POINTS |= {"annF_SPR": "f_spr", "annF_MSY": "f_msy", "Dead_Catch_SPR": "catch_spr", "Dead_Catch_MSY": "catch_msy"}
POINTS |= {"Fstd_SPR": "f_spr", "Fstd_MSY": "f_msy", "annF_Btgt": "f_biomass", "Dead_Catch_Btgt": "catch_biomass"}
SERIES = {"OFLCatch": "ofl", "ForeCatch": "abc", "SSB": "ssb", "Bratio": "depletion", "SPRratio": "spr"}
WITH_ERRORS = ("big-skate", "hake", "sardine")  # whose stored errors miss nothing, and which are quick
OTHERS = ("black-rockfish", "china-rockfish", "flathead-sole", "horse-mackerel", "petrale", "sablefish")
CAPPED = "kelp-greenling"  # its forecast is at the greatest F, which Stock Synthesis smooths
SMOOTHED = {"ofl": 0.002, "abc": 0.01}


@pytest.mark.parametrize("name", (*WITH_ERRORS, *OTHERS, CAPPED))
def test_real_models_at_their_stored_parameters(shared_data, name):
    folder = shared_data / "stock-synthesis" / name
    files = Folder(folder / "starter.ss", Options())
    problem = files.model(from_par=True).problem(files.stock())
    found = ss.management(Fit(problem, problem.fitter.at(problem.fitter.parameters.defaults)))
    rows = [line.split() for line in (folder / "ss_summary.sso").read_text().splitlines()]
    labels = {label: (key, ()) for label, key in POINTS.items()}
    for label, key in SERIES.items():
        years = found.years[-len(found[key]) :]
        labels |= {f"{label}_{year}": (key, at) for at, year in enumerate(years)}
    stored = [
        (*labels[row[0]], float(row[1]), float(row[2])) for row in rows if row and row[0] in labels and float(row[1])
    ]
    assert {key for key, *_ in stored} >= {"ofl", "abc", "ssb_msy"}
    errors = {key: found.interval(key).se for key in found.names} if name in WITH_ERRORS else {}
    for key, at, value, se in stored:
        is_forecast = key in SERIES.values() and len(found[key]) - at <= found.projection.horizon
        tolerance = SMOOTHED.get(key, 0.02) if name == CAPPED and is_forecast else 1e-4
        assert found[key][at] == pytest.approx(value, rel=tolerance), (key, at)
        if errors and se > 1e-6 and (name, key) != ("hake", "spr"):
            assert errors[key][at] == pytest.approx(se, rel=1e-3), (key, at)
    usual = yc.reference_points(found.fit)
    assert (usual.f_msy, usual.b_msy, usual.msy) == pytest.approx(
        [found[f"{one}_msy"] for one in ("f", "ssb", "catch")]
    )
    assert any("greatest" in warning for warning in found.warnings) == (name == CAPPED)


def test_fixed_catches_the_ramp_and_the_buffer(fit):
    found = ss.management(fit, projection=projection(fit, top=0.9, bottom=0.1))
    assert found["abc"][0] == pytest.approx(600)
    plain = ss.management(fit, projection=projection(fit, top=0.9, bottom=0.1, buffer=1.0))
    assert found["abc"][1] == pytest.approx(0.9 * plain["abc"][1])
    share = found["ssb"][-3] / found["unfished_ssb"]
    apical = plain.estimates.future["levels"][0, 1].sum() / plain.estimates.benchmarks["level_spr"][0]
    assert apical == pytest.approx((share - 0.1) / 0.8 * 0.9 / share, rel=1e-3)


@pytest.mark.parametrize("method", ["hybrid", "pope"])
@pytest.mark.parametrize("reporting", KINDS_OF_F, ids=lambda one: one.fishing)
def test_the_forecast_is_what_the_model_gives_for_that_catch(fit, reporting, method):
    """So the sexes, the time of settlement and the kind of F mean the same in the fit and in advice."""
    settings = {"reporting": reporting, "settlement": 0.25, "fishing_method": ss.Fishing(method=method, iterations=12)}
    fit = refitted(fit, **settings)
    found = ss.management(fit).estimates.future
    stock = fit.stock.append_year(
        {name: {"total": found["retained"][0, 0, at]} for at, name in enumerate(("trawl", "line"))}
    )
    varying = {name: ss.Varying(blocks=[(2011, 2021)]) for name in fit.model.varying}
    problem = fit.model.replace(varying=varying).problem(stock)
    later = problem.predictions({name: fit.estimates.get(name, 0.0) for name in problem.names})
    for name in ("ssb", "fbar", "recruitment"):
        assert found[name][0, 0] == pytest.approx(later[name][-1], rel=1e-4), name
    usual = yc.forecast(fit, catch=[600], draws=0)
    assert (usual.ssb[0], usual.recruitment[0]) == pytest.approx((later["ssb"][-1], later["recruitment"][-1]), rel=1e-4)


@pytest.mark.parametrize("reporting", KINDS_OF_F, ids=lambda one: one.fishing)
def test_a_long_forecast_at_fmsy_reaches_msy(fit, reporting):
    fit = refitted(fit, reporting=reporting)
    points, own = yc.reference_points(fit), ss.management(fit)
    assert (points.f_msy, points.msy, points.b_spr) == pytest.approx((own["f_msy"], own["catch_msy"], own["ssb_spr"]))
    assert (points.f_current, points.b_current) == pytest.approx((fit.fbar[-1], own["ssb"][len(fit.years)]))
    ahead = yc.forecast(fit, 150, f=points.f_msy, draws=0)
    assert (ahead.fbar[0], ahead.catch[-1], ahead.ssb[-1]) == pytest.approx(
        (points.f_msy, points.msy, points.b_msy), rel=1e-5
    )


def test_advice_is_the_models_own_ofl_and_abc(fit):
    advice, own = yc.advise(fit, {"last_tac": 600}), ss.management(fit)
    assert advice.year == 2022
    assert [row.catch for row in advice.scenarios[:4]] == pytest.approx([own["abc"][1], own["ofl"][1], 0, 600])
    assert advice.points["f_ofl"].value == own["f_spr"]
    assert yc.acceptable_catch(fit, horizon=6).abc[:4] == pytest.approx(own["abc"])
    assert pickle.loads(pickle.dumps(own))["ofl"] == pytest.approx(own["ofl"])
    assert own.to_frame()["ofl_se"].iloc[-1] == own.as_dict()["ofl"]["se"][-1] > 0
    assert "OFL" in str(own)


@pytest.mark.parametrize("proxy", ["spr", "biomass"])
def test_a_proxy_is_msy_everywhere(fit, proxy):
    fit = refitted(fit, benchmarks=ss.Benchmarks(msy=proxy))
    points, own = yc.reference_points(fit, spr=0.3), ss.management(fit)
    assert (points.f_msy, points.b_msy) == pytest.approx((own[f"f_{proxy}"], own[f"ssb_{proxy}"]))
    assert points.interval("msy").se == pytest.approx(own.interval("catch_msy").se, rel=1e-3)
    assert any("proxy" in note for note in points.notes)


@pytest.mark.parametrize("fishing", ["recent", 0.05])
def test_a_forecast_that_is_at_no_benchmark_gives_no_limit(fit, fishing):
    assert not yc.advise(fit).warnings
    assert "do not mark overfishing" in yc.advise(refitted(fit, projection=ss.Projection(fishing=fishing))).warnings[0]


def test_fits_to_equal_samples_can_be_compared(fit):
    again = fit.model.fit(yc.read(FILES), fit)
    assert yc.compare({"one": fit, "two": again}).to_frame().shape[0] == 2
    fewer = [table.take(table.years > 2010) if table.name == "line.lengths" else table for table in fit.stock.samples]
    with pytest.raises(yc.InputError, match=r"the rows of 'line\.lengths' differ"):
        yc.compare({"one": fit, "two": fit.model.fit(fit.stock.replace(samples=fewer), fit)})


def test_advice_in_the_form_of_ices_has_the_models_f(fit):
    plan = {"limit": 1000, "reference_points": {"trigger": 1200, "f_msy": 0.1}, "scenarios": {"draws": 50}}
    advice = yc.advise(fit, plan)
    assert advice.scenarios[0].fbar == pytest.approx(0.1)
    assert advice.catch == pytest.approx(yc.forecast(fit, f=[None, 0.1], draws=0).catch[1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: yc.advise(fit, {"us": {"p_star": 0.4}}), "us is not used"),
        (lambda fit: yc.advise(fit, {"intermediate": {"catch": 500}}), "intermediate is not used"),
        (lambda fit: yc.acceptable_catch(fit, spr=0.3), "its own projection"),
        (lambda fit: yc.reference_points(fit, (2010, 2020)), "years is not for"),
        (lambda fit: yc.forecast(fit, 2, mohn_rho=0.2), "mohn_rho is not for"),
        (lambda fit: yc.stochastic_equilibrium(fit), "not available"),
        (lambda fit: yc.ClosedLoop(fit, {"a": yc.Procedure(yc.Rule(0.1), "shortcut")}, limit=1000), "refit"),
        (lambda fit: ss.management(fit, projection=ss.Projection(shares={"trawls": 1})), "did you mean 'trawl'"),
    ],
)
def test_what_does_not_apply_is_refused(fit, call, words):
    with pytest.raises(yc.InputError, match=words):
        call(fit)


def test_assess_gives_advice_and_a_report_and_the_saved_fit_gives_the_same(fit, tmp_path, capsys):
    assert main(["assess", str(FILES), "--out", str(tmp_path), "--peels", "1", "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)["advice"]
    assert advice["catch"] == pytest.approx(ss.management(fit)["abc"][1], rel=1e-4)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Not given" not in page
    for words in ("Length at age", "Selectivity at length", "trawl, retained: mean", "Benchmarks and forecast"):
        assert words in page
    derived = csv.DictReader((tmp_path / "derived_quantities.csv").read_text("utf-8-sig").splitlines())
    (abc,) = (row for row in derived if (row["name"], row["year"]) == ("abc", "2022"))
    assert float(abc["estimate"]) == pytest.approx(advice["catch"])
    assert float(abc["se"]) == pytest.approx(ss.management(fit).interval("abc").se[1], rel=1e-3)
    saved = yc.load(tmp_path / "fit.yearclass")
    assert saved.stock == fit.stock
    assert yc.advise(saved).catch == pytest.approx(advice["catch"])


def test_a_closed_loop_draws_lengths_and_refits(fit):
    seen = []

    def rule(now):
        seen.append(now)
        return 500.0

    procedures = {"rule": yc.Procedure(yc.Rule(0.1)), "steady": yc.Procedure(rule, "refit")}
    truth = yc.Truth(uncertainty=False, recruitment_deviations="none")
    loop = yc.ClosedLoop(fit, procedures, limit=1000, years=3, first_tac=500, operating_models=truth)
    results = loop.run(1, workers=1, progress=False)
    ahead = yc.forecast(fit, catch=[500] * 4, draws=0)
    assert results.trajectories("ssb", "steady")[0] == pytest.approx(ahead.ssb, rel=1e-3)
    assert results.trajectories("fbar", "rule")[0, 1:] == pytest.approx(0.1, rel=0.15)
    stock = seen[-1].stock
    assert seen[-1].fit.converged
    assert stock.until(2020).samples == fit.stock.samples
    years = {table.name: table.years.max() for table in stock.samples}
    assert (stock.years[-1], years["survey.lengths"], years["trawl.ages"], years["line.lengths"]) == (
        2022,
        2022,
        2021,
        2020,
    )
