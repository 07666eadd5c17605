"""The files of Stock Synthesis: as people edit them, with the options that are lacking, and with values lost."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from yearclass import synthesis as ss
from yearclass.cli import main
from yearclass.inference.fit import resolve

FILES = Path(__file__).parent / "synthesis_files"
STARTER, DATA, CONTROL, FORECAST = "starter.ss", "flatfish.dat", "flatfish.ctl", "forecast.ss"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FILES, tmp_path / FILES.name))


def change(folder, name, old, new):
    """Replace the first `old`, and return the number of its line."""
    text = (folder / name).read_text()
    (folder / name).write_text(text.replace(old, new, 1))
    return text[: text.index(old)].count("\n") + 1


def table(stock, name):
    (found,) = (one for one in stock.samples if one.name == name)
    return found


def test_the_data_are_ordinary_series_and_samples():
    stock = yc.read(FILES)
    assert (stock.sexes, stock.ages[-1], stock.years[0], stock.years[-1]) == (2, 10, 2001, 2020)
    assert stock["trawl"].total[:3].tolist() == [200, 300, 450]
    assert stock["survey"].timing == 0.5
    assert np.log1p(stock["survey"].cv[1] ** 2) == pytest.approx(0.15**2)
    assert np.isnan(table(stock, "line.index").timing).all()
    ages = table(stock, "survey.ages")
    assert (ages.shortest[0], ages.longest[0], ages.sex[2:4]) == (14, 24, ("female", "male"))
    assert any("1 row of the indices" in note for note in stock.notes)


def test_the_control_file_is_an_ordinary_model():
    model = yc.read_model(FILES)
    assert model.varying == {"trawl.length_selectivity.midpoint": ss.Varying(blocks=[(2011, 2020)])}
    assert model.priors == {"natural_mortality": ss.Prior("lognormal", -1.39, 0.2)}
    assert ("growth.young_length", "male.growth.young_length") in model.shared
    assert model.composition == {"line.lengths": yc.Multinomial(None, 0.5), "survey.lengths": yc.DirichletMultinomial()}
    assert model.projection.buffer == {2021: 1.0, 2022: 0.9}
    assert model.deviations.early_year == 1997


@pytest.mark.parametrize("name", [STARTER, DATA, CONTROL, FORECAST])
def test_any_of_the_files_stands_for_the_folder(name):
    assert yc.read(FILES / name) == yc.read(FILES)
    assert yc.read_model(FILES / name) == yc.read_model(FILES)


def bare(text):
    return re.sub("#.*", "", text)


EDITS = {
    "windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "utf_16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t\t\n").encode(),
    "no_comments": lambda text: bare(text).encode(),
    "comments_that_touch": lambda text: text.replace(" # ", "#_é ").encode("cp1252"),
    "one_line": lambda text: " ".join(bare(text).split()).encode(),
    "seven_a_line": lambda text: re.sub(r"((?:\S+ ){7})", "\\1\n", " ".join(bare(text).split())).encode(),
    "typed_minus": lambda text: text.replace("-", "−").encode(),
    "words_at_the_end": lambda text: (text + "\nENDDATA\n").encode(),
}


@pytest.mark.parametrize("edit", EDITS)
def test_files_as_people_save_them(folder, edit):
    for file in folder.iterdir():
        file.write_bytes(EDITS[edit](file.read_text()))
    (folder / DATA).rename(folder / DATA.upper())
    assert yc.read(folder) == yc.read(FILES)


LACKING = [
    (STARTER, "0 # jitter", "0.1 # jitter", "jitter"),
    (STARTER, "0 # retro", "-2 # retro", "retrospective year"),
    (STARTER, "1 # Depletion", "5 # Depletion", "depletion basis"),
    (STARTER, "3.30 #", "999 #", "closing 3.30"),
    (DATA, "1 # Nseas", "4 # Nseas", "number of seasons"),
    (DATA, "1 # Nareas", "2 # Nareas", "number of areas"),
    (DATA, "1 # spawn", "3 # spawn", "spawning month"),
    (DATA, "1 -1 1 1 0 line", "2 -1 1 1 0 line", "row of fleet 2, type"),
    (DATA, "3 1 0 0", "3 34 0 0", "units"),
    (DATA, "2002 7 3", "2002 -7 3", "month"),
    (DATA, "2004 7 3", "2004 -7 -3", "indices, month"),
    (DATA, "2 1 0 0\n3 1 0 0", "3 1 0 0\n2 0 0 0", "units, fleet"),
    (STARTER, "0 # 0=use", "1 # 0=use", "switch to start from"),
    (DATA, "0 # do tags", "1 # do tags", "switch for tags"),
    (CONTROL, "1 # N_Growth", "2 # N_Growth", "number of growth patterns"),
    (CONTROL, "0 # natM_type", "2 # natM_type", "type of natural mortality"),
    (CONTROL, "0 # herm", "1 # herm", "hermaphroditism"),
    (CONTROL, "3 # Spawner", "2 # Spawner", "stock-recruit curve"),
    (CONTROL, "3 # F_Method", "4 # F_Method", "F method"),
    (CONTROL, "-2001 # F ball", "2005 # F ball", "ballpark year"),
    (CONTROL, "24 0 0 0", "27 0 0 3", "length selectivity of line, pattern"),
    (CONTROL, "0 0 0 0 # VonBert_K_Fem", "0 0 1 2 # VonBert_K_Fem", "growth.rate, block design"),
    (CONTROL, "0.2 3 2 0", "0.2 5 2 0", "natural_mortality, prior type"),
    (CONTROL, "1 25 7 0 1 0 3 0", "1 25 7 0 1 0 3 101", "width, covariate"),
    (CONTROL, "8 30 16", "8 30 36", "young_length, start"),
    (FORECAST, "2 # Do_MSY", "5 # Do_MSY", "MSY method"),
    (FORECAST, "0 # stddev", "0.2 # stddev", "implementation error"),
    (FORECAST, "-9999 -1", "1 900\n-9999 -1", "caps by fleet"),
]


@pytest.mark.parametrize(("name", "old", "new", "field"), LACKING, ids=[case[3] for case in LACKING])
def test_what_is_lacking_is_refused_by_file_line_and_name(folder, name, old, new, field):
    line = change(folder, name, old, new)
    for read in (yc.read, yc.read_model):
        with pytest.raises(yc.InputError, match=rf"{name}, line {line} \([^)]*{field}"):
            read(folder)


@pytest.mark.parametrize("command", ["check", "fit", "assess"])
def test_the_commands_refuse_it_too(folder, command, capsys):
    line = change(folder, CONTROL, "3 # F_Method", "2 # F_Method")
    assert main([command, str(folder), *(["--out", str(folder / "out")] if command == "assess" else [])]) == 2
    assert f"{CONTROL}, line {line} (F method): 2 is not supported" in capsys.readouterr().err


LOST = [
    (STARTER, "1 # Use Soft Boundaries\n", "", "the switch for soft bounds is expected here"),
    (STARTER, "2 # min age", "2 1 # min age", "2 values, but the summary age"),
    (STARTER, "0 # F_std_basis\n", "", "the F basis is expected here"),
    (CONTROL, "-9999 1 1 1 1", "-9999 1 1 1", "4 values, but the row of the lambdas"),
    (FORECAST, "-9999 -1", "-9999", "1 value, but the row of the caps by fleet"),
    (DATA, "2 # Nsexes\n", "", "the number of sexes is expected here"),
    (DATA, "2005 1 1 750 0.01", "2005 1 750 0.01", "4 values, but the row of the catches"),
    (DATA, "2005 1 1 750 0.01", "2005 1 1 750 0.01 1", "6 values, but the row of the catches"),
    (DATA, "2010 7 2 0 0 60", "2010 7 2 0 60", "27 values, but the row of the lengths"),
    (CONTROL, "1 # maturity_option\n", "", "the maturity option is expected here"),
    (CONTROL, "0.05 0.8 0.3 0 1", "0.05 0.8 0 1", "13 values, but the parameter growth.rate"),
    (CONTROL, "0 1 1e-5 0 1 0 -3 0 0 0 0 0 0 0 # Wtlen_1_Fem\n", "", "the parameter weight.scale is expected here"),
    (CONTROL, "10 55 32 0 1 0 3 # the trawl's block\n", "", r"parameter trawl.*block\[2011\] is expected"),
    (FORECAST, "0.1 # Control rule cutoff\n", "", "the bottom of the ramp is expected here"),
    (FORECAST, "0 0 -2 0 -999 0", "0 0 -2 0 -999", "5 values, but the years of the forecast"),
]


@pytest.mark.parametrize(("name", "old", "new", "words"), LOST, ids=range(len(LOST)))
def test_a_lost_value_is_reported_where_it_was_lost(folder, name, old, new, words):
    line = change(folder, name, old, new)
    with pytest.raises(yc.InputError, match=rf"^\S*{name}, line {line}: [^.]*{words}"):
        yc.read(folder)


@pytest.mark.parametrize("name", [DATA, CONTROL, FORECAST])
def test_no_line_can_be_lost_in_silence_but_a_row_of_a_list(folder, name):
    lines = (folder / name).read_text().splitlines()
    for at, line in enumerate(lines):
        if re.match(r"(20\d\d|-999) \d|4 2 0.5", line):
            continue
        (folder / name).write_text("\n".join(lines[:at] + lines[at + 1 :]))
        with pytest.raises(yc.InputError, match=name):
            yc.read_model(folder)


def test_an_index_cannot_have_a_year_twice(folder):
    line = change(folder, DATA, "2004 7 3", "2002 7 3")
    with pytest.raises(yc.InputError, match=f"line {line} .*line {line - 1} has the same year and fleet"):
        yc.read(folder)


def test_maturities_at_age_must_agree_with_the_first_mature_age(folder):
    line = change(folder, CONTROL, "1 # maturity_option", "3 # maturity_option\n0.1" + " 1" * 10)
    with pytest.raises(yc.InputError, match=rf"line {line + 2} \(first mature age\): some younger fish are mature"):
        yc.read(folder)


def test_repeated_catches_add(folder):
    change(folder, DATA, "2001 1 1 200 0.01", "2001 1 1 150 0.01\n2001 1 1 50 0.01")
    assert yc.read(folder) == yc.read(FILES)


def test_sizes_at_age_are_refused_only_if_they_are_fitted(folder):
    rows = "\n".join(["1", "2010 7 3 3 0 1 1" + " 1" * 32, "-9999" + " 0" * 38])
    line = change(folder, DATA, "0 # Use_MeanSize-at-Age_obs", rows)
    with pytest.raises(yc.InputError, match=f"line {line + 1} .*mean size at age is not supported"):
        yc.read(folder)
    change(folder, CONTROL, "-9999 1 1 1 1", "7 3 1 0 1\n-9999 1 1 1 1")
    assert yc.read_model(folder) == yc.read_model(FILES)


def test_later_lambdas_win_within_the_last_phase(folder):
    change(folder, CONTROL, "-9999 1 1 1 1", "4 1 1 0.5 1\n4 1 1 0.25 1\n5 1 2 0 1\n11 1 1 0 1\n-9999 1 1 1 1")
    model = yc.read_model(folder)
    assert (model.weights, model.penalty_weights) == ({"trawl.lengths": 0.25}, {"priors": 0})
    assert model.problem(yc.read(folder)).fitter.parts["trawl.lengths"].weight == 0.25


def test_the_forecast_years_as_a_list(folder):
    change(
        folder, FORECAST, "0 0 -2 0 -999 0 # years of the forecast\n0 #", "-12345\n10 1 0 0\n11 1 2018 0\n-9999 0 0 0 #"
    )
    assert yc.read_model(folder) == yc.read_model(FILES)


def test_weights_at_age_fill_later_years_and_older_ages(folder):
    change(folder, CONTROL, "0 # 0 means", "1 # 0 means")
    with pytest.raises(yc.InputError, match=r"there is no wtatage\.ss"):
        yc.read(folder)
    rows = [f"-1990 1 {sex} 1 1 {fleet} 0 0.1 {sex}" for sex in (1, 2) for fleet in range(-2, 4)]
    (folder / "wtatage.ss").write_text("\n".join(["2", *rows, "2010 1 2 1 1 1 0 0.2 3", "-9999" + " 0" * 8]))
    weights = table(yc.read(folder), "trawl.weights").by_year(np.array([2009, 2010, 2011]), 2)
    assert weights[:, :, -1].tolist() == [[1, 2], [1, 3], [1, 2]]


def test_starts_from_a_par_file(folder):
    change(folder, STARTER, "0 # 0=use", "1 # 0=use")
    lines = [line.split() for line in bare((folder / CONTROL).read_text()).splitlines()]
    starts = [line[2] for line in lines if len(line) in (7, 14)]
    groups = {
        "MGparm": starts[:22],
        "SR_parm": ["9.5", *starts[23:27]],
        "recdev_early": ["0.1"] * 4,
        "recdev2": ["0.2"] * 18,
    }
    groups |= {
        "Fcast_recruitments": ["0.3"] * 6,
        "init_F": starts[27:28],
        "Q_parm": starts[28:31],
        "selparm": starts[31:],
    }
    (folder / "ss.par").write_text("".join(f"# {name}:\n{' '.join(values)}\n" for name, values in groups.items()))
    problem = yc.read_model(folder).problem(yc.read(folder))
    start = dict(zip(problem.names, problem.start, strict=True))
    assert start["log_unfished_recruitment"] == 9.5
    assert [start[f"recruitment.deviation[{year}]"] for year in (2000, 2018, 2019)] == [0.1, 0.2, 0.3]
    change(folder, "ss.par", "0.2 0.2 ", "")
    with pytest.raises(yc.InputError, match="too few numbers for recdev1"):
        yc.read_model(folder)


def test_the_forecast_cannot_have_fixed_deviations_from_a_par_file(tmp_path, shared_data):
    folder = shutil.copytree(shared_data / "stock-synthesis" / "hake", tmp_path / "hake", copy_function=shutil.copyfile)
    change(folder, STARTER, "0 #_init", "1 #_init")
    change(folder, STARTER, "25 #_last", "0 #_last")
    text = (folder / "ss3.par").read_text()
    (folder / "ss3.par").write_text(re.sub(r"(Fcast_recruitments:\s+.*) \S+", r"\1 0.5", text))
    with pytest.raises(yc.InputError, match="fixed deviations in the forecast"):
        yc.read_model(folder)


@pytest.mark.parametrize("name", ["hake", "sardine", "flathead-sole"])
def test_a_par_file_with_no_phases_gives_the_stored_results(tmp_path, shared_data, name):
    """Deviations that a last phase of 0 holds keep their bias correction."""
    folder = shutil.copytree(shared_data / "stock-synthesis" / name, tmp_path / name, copy_function=shutil.copyfile)
    values = bare((folder / STARTER).read_text()).split()
    values[2], values[11] = "1", "0"
    (folder / STARTER).write_text("\n".join(values))
    fit = yc.read_model(folder).fit(yc.read(folder))
    stored = {row[0]: row[1:] for row in map(str.split, (folder / "ss_summary.sso").read_text().splitlines()) if row}
    year = fit.years[-1]
    assert fit.ssb[-1] == pytest.approx(float(stored[f"SSB_{year}"][0]), rel=1e-4)
    assert ss.management(fit)["ofl"][0] == pytest.approx(float(stored[f"OFLCatch_{year + 1}"][0]), rel=1e-4)


@pytest.mark.parametrize("method", [-1, 0])
def test_a_forecast_file_that_ends_early_leaves_the_fit_as_it_is(folder, method):
    text = (folder / FORECAST).read_text()
    (folder / FORECAST).write_text(text[: text.index("1 # Forecast: method")] + str(method))
    model, whole = yc.read_model(folder), yc.read_model(FILES)
    assert model.projection == ss.Projection(horizon=1, fishing="recent", ramp="none")
    assert model.replace(projection=whole.projection) == whole


def test_any_file_may_state_the_version_that_has_an_anchor(folder):
    change(folder, FORECAST, "0 # anchor", "1 # anchor")
    assert yc.read_model(folder) == yc.read_model(FILES)
    assert any("anchor of the rule, 1, is not used" in note for note in yc.read(folder).notes)
    change(folder, FORECAST, "1 # Benchmarks", "#V3.30.24.1\n1 # Benchmarks")
    assert yc.read_model(folder).projection.anchor == "first_year"


def test_options_that_would_part_the_data_from_their_model_are_refused():
    with pytest.raises(yc.InputError, match="leave out --years"):
        yc.read(FILES, years=(2005, 2020))


def test_a_stock_table_and_a_model_file_hold_it_all(tmp_path):
    stock, model = yc.read(FILES), yc.read_model(FILES)
    yc.io.write_table(stock, tmp_path / "stock.csv")
    yc.io.write_model(model, tmp_path / "model.toml")
    assert (yc.read(tmp_path / "stock.csv"), yc.read_model(tmp_path / "model.toml")) == (stock, model)
    with pytest.raises(yc.InputError, match="cannot hold this stock's samples"):
        yc.io.write_lowestoft(stock, tmp_path / "lowestoft")


def test_the_real_models_have_their_own_numbers_of_parameters(shared_data):
    folder = shared_data / "stock-synthesis"
    counts = {
        row.split(",")[0]: int(row.split(",")[4]) for row in (folder / "timings.csv").read_text().splitlines()[1:]
    }
    for name, count in counts.items():
        model = yc.read_model(folder / name)
        future = model.projection.horizon if "late" in model.deviations.estimated else 0
        scalars = resolve(model, yc.read(folder / name)).spec.scalars
        assert sum(not one.fixed for one in scalars) + future == count, name
