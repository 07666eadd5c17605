import numpy as np
import pytest

import yearclass as yc
from tests.report.conftest import NAMES
from tests.report.looking import Page, check_legible
from yearclass.cli import main
from yearclass.diagnostics.retrospective import retrospective
from yearclass.report import page, plot_history, report_html, style, write_report
from yearclass.report.sections import estimates
from yearclass.report.study_report import Heading, Items, Plot, Table, write_study_report

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

STATUS = "Reference points and stock status"
DRAWN = (
    *("Biomass, fishing and recruitment", "Fits to the data", "Residuals", "Selectivity", "Catchability"),
    *("Stock and recruitment", "Retrospective", STATUS),
)


def not_given(shown):
    return {title for title, text in shown.sections.items() if text.strip().startswith("Not given")}


def test_a_report_is_whole_self_contained_and_escaped(awkward_fit, tmp_path):
    write_report(awkward_fit, tmp_path / "report.html", peels=2)
    shown = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "The fit converged" in shown.sections["Advice for 2022"]
    assert all(shown.figures[title] for title in DRAWN) and not not_given(shown)
    assert "script" not in shown.tags
    assert all(link.startswith("#") for link in shown.links)
    assert all(name in shown.sections["What was assumed"] for name in NAMES)
    assert all(any(note in text for text in shown.sections.values()) for note in awkward_fit.notes)
    assert f"{awkward_fit.ssb[-1]:,.0f}" in shown.sections[DRAWN[0]]
    assert f"{retrospective(awkward_fit, 2).rho['ssb']:z.3f}" in shown.sections["Retrospective"]


def test_the_likelihood_table_adds_up_and_the_parameters_are_counted_once(awkward_fit):
    likelihood, parameters = estimates.parameters(awkward_fit)
    names, values = [row[0] for row in likelihood.rows], [row[2] for row in likelihood.rows]
    middle = names.index("Log-likelihood of the data")
    assert sum(values[:middle]) == pytest.approx(values[middle]) == pytest.approx(awkward_fit.log_likelihood)
    assert sum(values[middle:-1]) == pytest.approx(values[-1])
    assert parameters.caption.startswith(f"The {len(awkward_fit.problem.names)} estimated")


def test_missing_biology_is_explained(bare_fit):
    shown = Page(report_html(bare_fit, peels=1))
    assert not_given(shown) == {"Advice", "Stock and recruitment"}
    assert "Total numbers" in shown.sections[DRAWN[0]] and shown.figures["Retrospective"]
    assert "no stock status" in shown.sections[STATUS]


def test_a_production_report_gives_status_and_is_the_same_twice(production_fit):
    html = report_html(production_fit, peels=0)
    shown = Page(html)
    assert not_given(shown) == {"Selectivity", "Stock and recruitment", "Retrospective"}
    ratio = production_fit.biomass[-1] / yc.reference_points(production_fit).b_msy
    assert f"Exploitable biomass in 2014 is {ratio:.2f} times Bmsy" in shown.sections[STATUS]
    assert "taken as exact" in html and "natural_mortality" not in html
    assert html == report_html(production_fit, peels=0)


def test_a_short_stock_gets_the_peels_that_it_allows(production_fit):
    fixed = {"log_growth_rate": np.log(0.4), "log_capacity": np.log(1000), "cpue.log_sd": -2.0}
    fit = yc.Production(parameters=fixed).fit(production_fit.stock.until(1994))
    shown = Page(report_html(fit))
    assert "only 2 of the 5 peels" in shown.sections["Retrospective"]
    assert "fixed at log(1000)" in shown.sections["What was assumed"]


def test_a_fit_that_did_not_converge_gives_no_advice(production_fit):
    fit = yc.Production(parameters={"log_capacity": 30.0}).fit(production_fit.stock)
    assert fit.status.code == "unbounded_biomass"
    shown = Page(report_html(fit))
    assert "did not converge" in shown.sections[""] and fit.status.message.split(".")[0] in shown.sections[""]
    assert {"Advice", "Retrospective", STATUS} <= not_given(shown) and shown.figures[DRAWN[0]]
    assert "NOT CONVERGED" in check_legible(plot_history(fit))


def test_a_fit_that_is_not_finite_still_has_its_assumptions():
    fit = yc.CatchAtAge(parameters={"spring.log_catchability": -1e6}).fit(yc.example())
    assert fit.status.code == "not_finite"
    shown = Page(report_html(fit))
    assert "did not converge" in shown.sections[""] and "svg" not in shown.tags
    assert set(DRAWN) <= not_given(shown) and "spring.log_catchability" in shown.sections["What was assumed"]


def test_undetermined_values_have_no_band(production_fit):
    stock = production_fit.stock
    index = np.where(stock.years == 2005, stock["cpue"].total, np.nan)
    fit = yc.Production().fit(stock.replace(surveys=yc.Survey("cpue", total=index, cv=0.2)))
    assert fit.converged and np.isnan(fit.interval("ssb").upper).all()
    shown = Page(report_html(fit, peels=1))
    assert all(words in shown.sections["Advice for 2016"] for words in ("fails", "do not determine"))
    assert "band is missing" in shown.sections[DRAWN[0]]


@pytest.mark.parametrize("peels", [-1, 1.5, "5", True])
def test_bad_peels_leave_the_old_report(production_fit, tmp_path, peels):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(yc.InputError, match="peels"):
        write_report(production_fit, path, peels)
    assert path.read_text() == "old"


def test_a_study_page_escapes_every_kind_of_block(tmp_path):
    text, (figure, _) = NAMES[0] + '">', style.new_figure()
    rows = [[text, 1234567.8], [None, np.float32(0.25)], [2020, np.nan]]
    blocks = [text, Heading(text), Items([text]), Table([text, "x"], rows, text), Plot(figure, text), figure]
    write_study_report(tmp_path / "study.html", text, blocks, text)
    shown = Page((tmp_path / "study.html").read_text("utf-8"))
    assert "script" not in shown.tags and shown.figures[text] == 2
    assert shown.sections[""].count(text) == 4 and shown.sections[text].count(text) == 5
    assert " ".join(shown.sections[text].split()).count("1,234,568 n/a 0.2500 2020 n/a") == 1


def test_a_wide_table_rounds_and_breaks_its_headings():
    html = page.page_html("title", [Table(["<b>_c"] * 9, [[-0.04, 7, 1234.56] * 3], decimals=1)])
    assert "&lt;b&gt;_<wbr>c" in html and "0.0 7 1,234.6" in Page(html).sections[""] and "-0.0" not in html


@pytest.mark.parametrize("block", [Table(["a", "b"], [[1]]), {"a": 1}])
def test_a_malformed_block_is_refused(block):
    with pytest.raises(yc.InputError):
        page.page_html("title", [block])


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_catch_curve_command_plots(tmp_path, capsys, name, start):
    (sample := tmp_path / "sample.csv").write_text("age,count\n1,3\n2,12\n3,6\n4,2\n")
    assert main(["catch-curve", str(sample), "--plot", str(tmp_path / name)]) == 0
    assert (tmp_path / name).read_bytes().startswith(start) and "CR" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "words"), [("sample.csv", "must end in"), ("absent/a.png", "cannot write")])
def test_a_plot_that_cannot_be_written_is_an_error(tmp_path, capsys, name, words):
    (sample := tmp_path / "sample.csv").write_text(text := "age,count\n1,9\n2,4\n3,1\n")
    assert main(["catch-curve", str(sample), "--plot", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err and sample.read_text() == text
