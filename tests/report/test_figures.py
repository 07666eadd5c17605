import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import yearclass as yc
from tests.report.conftest import NAMES
from tests.report.looking import Page, check_legible, drawn_texts
from yearclass import report
from yearclass.diagnostics.profile import profile
from yearclass.diagnostics.retrospective import retrospective
from yearclass.report import page, style
from yearclass.report.chart import Axis, Band, Chart, Line, Panel, Points
from yearclass.report.svg import chart_html

OF_A_FIT = ("history", "fit", "residuals", "selectivity", "catchability", "stock_recruitment", "yield_curve", "status")
OF_A_FIT += ("at_age", "catch")


def band_at(axes, x):
    corners = np.vstack([path.vertices for path in axes.collections[0].get_paths()])
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


@pytest.mark.parametrize("name", OF_A_FIT)
def test_figures_are_legible_and_keep_names_as_text(awkward_fit, name):
    options = {"ages": [3]} if name == "fit" else {}
    shown = " ".join(check_legible(getattr(report, f"plot_{name}")(awkward_fit, **options)))
    expected = {
        "history": NAMES[2:],
        "fit": NAMES[1:],
        "residuals": NAMES,
        "selectivity": NAMES,
        "catchability": NAMES[:2],
    }
    assert all(text in shown for text in expected.get(name, ()))


@pytest.mark.parametrize("text", ["$x_{", "$x_{$", "$a$ and $b$", r"\$5 or $6", "_private", "a\\", "100%"])
def test_text_is_drawn_as_given(text):
    figure, grid = style.new_figure()
    style.label(grid[0, 0], text, text, text)
    style.add_legend(figure, grid[0, 0].plot([1, 2]), [text])
    assert [shown for shown, _ in drawn_texts(figure)].count(text) == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["春季調査", "Весна", "ربيع", "बसंत", "🐟 trawl", "\U000e0041"])
def test_names_in_any_script_reach_a_page_whole_and_without_warnings(text):
    chart = Chart([Panel(text, Axis(text, 0, 1), Axis(text, 0, 1), [Line([0, 1], [0, 1], label=text)])], legend=[text])
    for drawn in (chart, style.figure_of(chart)):
        assert Page(page.page_html("", [page.Plot(drawn)])).sections[""].count(text) == 4


def test_a_panel_in_a_page_has_its_ticks_and_gaps_where_the_data_are():
    years = [2000, 2005, 2010, 2015, 2020]
    marks = [Line(years, [1, 10, 0, 10, 100]), Band(years, [0, 1, np.nan, 1, 1], 10), Points([2005, 2030], 10)]
    panel = Panel("", Axis("", 2000, 2020, "whole"), Axis("", 1, 100, "log"), marks)
    drawn = ElementTree.fromstring(chart_html(Chart([panel])))
    ticks = {text.text: (text.get("x"), text.get("y")) for text in drawn.iter("text")}
    (point,) = drawn.iter("circle")
    assert (point.get("cx"), point.get("cy")) == (ticks["2005"][0], ticks["10"][1]) == ("25.0%", "50.0%")
    _, line, band = (path.get("d") for path in drawn.iter("path"))
    assert line == "M0 2000 500 1000M1500 1000 2000 0"
    assert band == "M0 1000 500 1000 500 2000 0 2000zM1500 1000 2000 1000 2000 2000 1500 2000z"


@pytest.mark.parametrize("kind", ["number", "whole", "log"])
@pytest.mark.parametrize("ends", [(0.7, 1.3), (1, 1e9), (1962.2, 2021.9), (0.2, 10.8), (1e-9, 7.1)])
def test_an_axis_has_a_few_different_ticks_within_it(kind, ends):
    ticks = Axis("", *ends, kind).ticks()
    assert 1 <= len(set(ticks.values())) == len(ticks) <= 11
    assert all(ends[0] - 1e-8 <= tick <= ends[1] * (1 + 1e-9) for tick in ticks)


@pytest.mark.parametrize("name", ["advice", "equilibrium", "recruitment_curves"])
def test_the_figures_of_advice_are_legible(advice, name):
    assert advice.points["b_lim"].label in check_legible(getattr(report, f"plot_{name}")(advice))


def test_the_yield_curve_runs_past_every_point(fit):
    points = yc.reference_points(fit)
    (curve, *marks) = report.plot_yield_curve(points).axes[0].lines
    assert np.nanmax(curve.get_xdata()[np.isfinite(curve.get_ydata())]) > max(mark.get_xdata()[0] for mark in marks)


def test_history_shows_the_estimates_their_limits_and_the_catch(fit):
    *panels, catch = report.plot_history(fit, level=0.8).axes
    for axes, name in zip(panels, ("ssb", "fbar", "recruitment"), strict=True):
        interval = fit.interval(name, 0.8)
        np.testing.assert_array_equal(axes.lines[0].get_xydata().T, [fit.years, interval.estimate])
        assert band_at(axes, 2020) == (interval.lower[-1], interval.upper[-1])
    trawl = fit.stock["trawl"]
    heights = [path.vertices[:, 1].max() for path in catch.collections[0].get_paths()]
    np.testing.assert_allclose(heights, (trawl.at_age * trawl.weight).sum(axis=1))


def test_the_band_of_a_fit_includes_the_year_effect(fit):
    (axes,) = report.plot_fit(fit, "autumn", ages=[2]).axes
    fitted = fit.series["autumn.at_age"]
    np.testing.assert_array_equal(axes.lines[-1].get_xydata().T, [fit.years[10:], fitted.observed[10:, 1]])
    factor = np.exp(1.959964 * np.sqrt(fitted.sd[-1, 1] ** 2 + fitted.year_variance))
    assert fitted.year_variance > 0
    np.testing.assert_allclose(band_at(axes, 2020), fitted.predicted[-1, 1] * np.array([1 / factor, factor]), 1e-6)


def test_bubbles_have_the_place_size_and_sign_of_the_residuals(fit):
    bubbles, effects = report.plot_residuals(fit, "autumn").axes
    fitted, (_, above, below) = fit.series["autumn.at_age"], bubbles.collections
    years, ages = np.vstack([above.get_offsets(), below.get_offsets()]).astype(int).T
    residuals = fitted.residuals[years - 1991, ages - 1]
    assert len(residuals) == 100 and above.get_facecolors()[0, 0] < below.get_facecolors()[0, 0] == 1
    assert np.ptp(np.r_[above.get_sizes(), -below.get_sizes()] / residuals) < 1e-9
    np.testing.assert_array_equal(
        np.sort([*effects.lines[1].get_ydata(), *effects.lines[2].get_ydata()]), np.sort(fitted.year_effects[10:])
    )


def test_selectivity_has_a_line_a_block(awkward_fit):
    axes = report.plot_selectivity(awkward_fit).axes[list(awkward_fit.selectivity).index(NAMES[2])]
    assert [line.get_label() for line in axes.lines] == ["1991–2004", "2005–2020"]
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], awkward_fit.selectivity[NAMES[2]][[0, -1]])


def test_implied_catchability_is_the_index_over_biomass(production_fit):
    points = report.plot_catchability(production_fit).axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(points, production_fit.stock["cpue"].total / production_fit.biomass)


@pytest.mark.parametrize("form", [yc.BevertonHolt, yc.Ricker])
def test_recruits_without_deviations_lie_on_the_drawn_curve(form):
    fit = yc.CatchAtAge(recruitment=form(steepness=0.7, sd=None, lag=2)).fit(yc.example())
    joined, *_, curve = report.plot_stock_recruitment(fit).axes[0].lines
    spawners, recruits = joined.get_data()
    assert len(recruits) == 28
    np.testing.assert_allclose(np.interp(spawners, *curve.get_data()), recruits, rtol=1e-3)


def test_the_yield_curve_peaks_at_its_mark_and_status_follows_the_points(fit):
    points = yc.reference_points(fit)
    curve, mark = report.plot_yield_curve(points).axes[0].lines[:2]
    assert curve.get_xdata()[curve.get_ydata().argmax()] == pytest.approx(mark.get_xdata()[0])
    kobe = report.plot_status(points).axes[2]
    np.testing.assert_allclose(kobe.lines[2].get_data(), [fit.ssb / points.b_msy, fit.fbar / points.f_msy])


def test_each_peel_ends_at_the_value_that_rho_compares(fit):
    result = retrospective(fit, 3)
    figure = report.plot_retrospective(result)
    ends = np.array([line.get_xydata()[-1] for line in figure.axes[0].lines[1:4]])
    assert ends[:, 0].tolist() == [2019, 2018, 2017]
    assert np.mean(ends[:, 1] / fit.ssb[[-2, -3, -4]] - 1) == pytest.approx(result.rho["ssb"])
    assert f"Mohn's rho {result.rho['ssb']:+.3f}".replace("-", "−") in check_legible(figure)


def test_a_profile_has_its_cutoff_and_sums_the_lesser_components(awkward_fit):
    result = profile(awkward_fit, points=5)
    figure = report.plot_profile(result)
    total, *parts, cutoff = figure.axes[0].lines
    assert len(result.components) > len(parts) == 7
    np.testing.assert_array_equal(total.get_data(), [result.values, result.total])
    assert np.ptp(sum(part.get_ydata() for part in parts) - result.total) < 1e-6
    assert cutoff.get_ydata()[0] == pytest.approx(3.8415 / 2, abs=1e-3)
    assert "Spawning biomass in 2020" in check_legible(figure)


@pytest.mark.parametrize(("which", "draws"), [("fit", 50), ("production_fit", 0), ("bare_fit", 50)])
def test_forecasts(request, which, draws):
    fit = request.getfixturevalue(which)
    forecast = yc.forecast(fit, 4, f=0.1, draws=draws)
    figure = report.plot_forecast(forecast, fit)
    check_legible(figure)
    first = forecast.fbar if forecast.ssb is None else forecast.ssb
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_data(), [forecast.years, first])


def test_catch_options(fit):
    options = yc.catch_options(fit, limit=100_000, draws=50)
    figure = report.plot_catch_options(options)
    assert {*options.options, "Limit"} <= set(check_legible(figure))
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_xdata(), options.next_ssb)


def test_a_catch_curve_marks_the_ages_used():
    curve = yc.catch_curve([1, 2, 3, 4, 5, 6, 7], [35, 140, 88, 47, 30, 0, 3], from_age=2)
    figure = report.plot_catch_curve(curve, "R1")
    line, used, unused, zeros = figure.axes[0].lines
    assert [one.get_xdata().tolist() for one in (used, unused, zeros)] == [[2, 3, 4, 5], [1, 7], [6]]
    np.testing.assert_array_equal(line.get_ydata(), curve["R1"].fitted)
    assert any(f"Z = {curve['R1'].z:.3f}" in text for text in check_legible(figure))


def test_groups_that_fail_keep_their_panels():
    groups = ["$x_{$"] * 3 + ["one age", "empty"]
    curves = yc.catch_curves_by_group([2, 3, 4, 2, 2], [60, 21, 4, 5, 0], groups=groups)
    assert {*groups, "No fish", "CR: one age"} <= set(check_legible(report.plot_catch_curve(curves)))


def test_what_cannot_be_drawn_is_refused(fit, bare_fit, production_fit):
    for call, words in (
        (lambda: report.plot_history(fit.stock), "needs a Fit"),
        (lambda: report.plot_fit(fit, "sprung"), "spring"),
        (lambda: report.plot_fit(fit, "autumn", ages=[9]), "ages"),
        (lambda: report.plot_residuals(fit, []), "at least one"),
        (lambda: report.plot_selectivity(production_fit), "no ages"),
        (lambda: report.plot_stock_recruitment(bare_fit), "no spawning biomass"),
        (lambda: report.plot_yield_curve(bare_fit), "needs weights"),
        (lambda: report.plot_retrospective(fit), "retrospective"),
        (lambda: report.plot_forecast(yc.forecast(fit, draws=0), production_fit), "starts in 2021"),
        (lambda: report.plot_catch_curve({}), "not empty"),
    ):
        with pytest.raises(yc.InputError, match=words):
            call()


def test_drawing_leaves_matplotlib_alone():
    script = """
import io, sys, yearclass as yc, yearclass.report as report
assert "matplotlib" not in sys.modules
import matplotlib
before = list(dict.items(matplotlib.rcParams))
report.plot_catch_curve(yc.catch_curve([1, 2, 3], [9, 5, 2])).savefig(io.BytesIO())
assert "matplotlib.pyplot" not in sys.modules and list(dict.items(matplotlib.rcParams)) == before
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
