"""A model file that names no model gets the kind that `assess` would use."""

import pytest
from numpy.testing import assert_array_equal

import yearclass as yc

STOCK = yc.example().until(2006)
TRAWL = STOCK["trawl"]
TOTALS = yc.Fleet("trawl", total=(TRAWL.at_age * TRAWL.weight).sum(axis=1), units="biomass")
INDEX = yc.Survey("spring", total=(STOCK["spring"].at_age * STOCK.weight[:, :8]).sum(axis=1))
DRIFT = '[catchability]\nspring = { type = "polynomial" }'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model.toml").write_text(text)
        return yc.read_model(tmp_path / "model.toml")

    return read


@pytest.mark.parametrize(
    ("stock", "kind"),
    [
        (STOCK, yc.StateSpace),
        (STOCK.replace(fleets=TOTALS), yc.CatchAtAge),
        (yc.Stock(STOCK.years, fleets=TOTALS, surveys=INDEX), yc.Production),
    ],
    ids=["ages", "total catch", "no ages"],
)
def test_the_data_decide_the_kind_and_the_settings_are_kept(read, stock, kind):
    fit, named = read(DRIFT).fit(stock), kind(catchability={"spring": yc.Polynomial()}).fit(stock)
    assert fit.model == named.model and "names no model" in " ".join(fit.notes)
    assert_array_equal(fit.ssb, named.ssb)
    assert read(DRIFT).problem(stock).names == named.problem.names


def test_settings_that_only_some_kinds_take_decide_it(read):
    assert read("alpha = 0.5") == yc.VPA(alpha=0.5)
    assert read("survival.sd = 0.1") == yc.StateSpace(survival=yc.Survival(sd=0.1))
    assert read('selectivity.spring.type = "logistic"').fit(STOCK).model.selectivity == {"spring": yc.Logistic()}
    assert isinstance(read(DRIFT).replace(alpha=0.5).fit(STOCK).model, yc.VPA)


def test_a_mistake_is_named_once(read):
    with pytest.raises(yc.InputError, match=r"line 2.*did you mean 'screen'"):
        read("survival.sd = 0.1\nscren = true")
    with pytest.raises(yc.InputError, match="did you mean 'spring'"):
        read("exclude = ['sprng']").fit(STOCK)


def test_a_sweep_fits_the_same_kind(read):
    truth = yc.OperatingModel.from_fit(yc.CatchAtAge().fit(STOCK))
    estimators = {"open": read(DRIFT), "named": yc.StateSpace(catchability={"spring": yc.Polynomial()})}
    rows = yc.Sweep(truth, estimators, ["ssb"]).run(2, progress=False).rows()
    assert_array_equal(rows["ssb"][rows["estimator"] == "open"], rows["ssb"][rows["estimator"] == "named"])
