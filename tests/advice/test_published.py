"""Against the results of other implementations."""

import csv
from itertools import takewhile

import numpy as np
import pytest

import yearclass as yc
from tests.advice import worlds
from yearclass.studies import informative_data_design as design


def deterministic(history):
    return yc.reference_points(worlds.truth(design.operating_model(history, recruitment_sd=None)))


def columns(path):
    with path.open() as lines:
        rows = list(csv.DictReader(lines))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def numbers(texts):
    return np.array([float(text or "nan") for text in texts])


def test_the_equilibrium_of_magnusson_and_hilborn():
    points = deterministic("A")
    assert round(points.u_msy[0], 5) == 0.15394
    assert (round(points.msy[0]), round(points.b0[0])) == (202_811, 3_972_331)
    # From the paper's equations in 50-digit arithmetic. B_MSY moves by 10 t when u moves by 1e-6.
    assert points.u_msy[0] == pytest.approx(0.153943818048593, rel=1e-11)
    assert points.b_msy[0] == pytest.approx(1_270_352.304594, rel=1e-11)
    assert round(design.operating_model("A").simulate().truth["selectivity:fishery"][0, -1], 4) == 0.9399


@pytest.mark.parametrize(
    ("history", "biomass", "depletion", "surplus"),
    [
        ("A", 400.5, 0.1008, 169.6),
        ("B", 1215.3, 0.3060, 202.6),
        ("C", 1790.8, 0.4508, 194.5),
        ("D", 1675.7, 0.4218, 185.2),
    ],
)
def test_the_four_histories(history, biomass, depletion, surplus):
    points = deterministic(history)
    assert round(points.b_current[0] / 1000, 1) == biomass
    assert round(points.depletion[0], 4) == depletion
    assert round(points.surplus[0] / 1000, 1) == surplus
    assert points.u_current[0] == pytest.approx(design.HISTORIES[history].harvest_rates[-1])


def test_an_unknown_history_is_refused():
    with pytest.raises(yc.InputError, match="unknown history 'E'"):
        design.operating_model("E")


def test_msy_from_the_true_inputs_of_the_noaa_comparison(shared_data):
    table = {name: numbers(one) for name, one in columns(shared_data / "noaa_known_truth/truth_by_age.csv").items()}
    stock = yc.Stock(
        range(1, 31),
        range(1, 13),
        fleets=yc.Fleet("fleet", total=np.ones(30), cv=0.1),
        natural_mortality=table["m"],
        weight=table["weight_kg"] / 1000,
        maturity=table["maturity"] * table["prop_female"],
    )
    model = yc.CatchAtAge(
        selectivity={"fleet": yc.AtAge(fixed=dict(zip(range(1, 13), table["sel_fleet"], strict=True)))},
        recruitment=yc.BevertonHolt(steepness=0.75, sd=None),
        initial=yc.Equilibrium(sd=None),
        parameters={"log_unfished_recruitment": np.log(1e6), "fleet.log_fishing": np.log(0.3)},
    )
    points = yc.reference_points(worlds.truth(yc.OperatingModel(model, stock)))
    assert (round(points.apical_f_msy[0], 3), round(points.msy[0], 1)) == (0.192, 1044.3)
    assert points.unfished_spawners_per_recruit[0] == pytest.approx(0.010256250296243, rel=1e-12)


def test_albacore_msy_in_any_units(shared_data):
    stock = yc.read(shared_data / "albacore/albacore.csv")
    for factor in (1.0, 1e6):
        scaled = stock.replace(fleets=[fleet.replace(total=factor * fleet.total) for fleet in stock.fleets])
        assert round(yc.reference_points(yc.Production().fit(scaled)).msy / factor, 3) == 19.453


def icelandic_cod(folder):
    """The stock as Coleraine had it, and Coleraine's biomass of ages 4 and older."""
    years, ages = np.arange(1971, 2004), np.arange(1, 11)
    lines = (folder / "cod.res").read_text().splitlines()
    start = next(row for row, line in enumerate(lines) if line.startswith('"Weight_by_year')) + 1
    weight = np.array([numbers(line.split()) for line in takewhile(str.strip, lines[start:])])[: len(years)]

    def composition(name):
        table, shares = columns(folder / name), np.full((len(years), len(ages)), np.nan)
        shares[table["Year"].astype(int) - years[0], table["Age"].astype(int) - 1] = numbers(table["Obs"])
        return {"composition": shares, "sample_size": float(table["SS"][0])}

    stored, index = columns(folder / "B.csv"), numbers(columns(folder / "Survey.csv")["Obs"])
    stock = yc.Stock(
        years,
        ages,
        fleets=yc.Fleet("fishery", total=numbers(stored["Y"])[:-1], **composition("CAc.csv")),
        surveys=yc.Survey("survey", total=index[:-1], units="biomass", timing=0.5, **composition("CAs.csv")),
        natural_mortality=0.2,
        weight=weight,
        maturity=(ages >= 4) * 1.0,
    )
    return stock, numbers(stored["SB"])[:-1]


COLERAINE = yc.CatchAtAge(
    dynamics="harvest_rate",
    selectivity={name: yc.AsymmetricNormal(right=15, fixed=("right",)) for name in ("fishery", "survey")},
    composition={name: yc.RobustNormal() for name in ("fishery", "survey")},
    errors={"survey": yc.Lognormal(sd=0.2)},
    recruitment=yc.BevertonHolt(steepness=0.9, sd=1.0),
    parameters={"initial.plus_scale": 1.0},
)


def test_icelandic_cod_follows_the_fit_stored_by_coleraine(shared_data):
    stock, stored = icelandic_cod(shared_data / "cod_iceland_coleraine")
    fit = COLERAINE.fit(stock)
    assert fit.converged
    assert np.median(abs(np.log(fit.ssb / stored))) < 0.15
    assert yc.reference_points(fit).status == "defined"
