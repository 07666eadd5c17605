"""The rfb, rb and chr rules in a closed loop."""

import numpy as np
import pytest
from scipy.stats import norm

import yearclass as yc
from tests.simulation.closed_loop.stocks import fitted, paths, run

LENGTHS = np.array([22, 35, 46, 55, 62, 68, 72, 76, 79, 82.0])
WITH_LENGTHS = {"length_at_age": LENGTHS}


def mean_length(catch, least):
    """Of normal lengths with a CV of 0.1, above `least`."""
    z = (least - LENGTHS) / (0.1 * LENGTHS)
    return catch @ (LENGTHS * norm.sf(z) + 0.1 * LENGTHS * norm.pdf(z)) / (catch @ norm.sf(z))


@pytest.mark.parametrize(
    ("name", "settings", "every"),
    [("rb", {}, 2), ("rfb", {"l_c": 40.0, "l_inf": 91}, 2), ("chr", {"harvest_rate_years": (2011, 2020)}, 1)],
)
def test_each_rule_is_its_formula_on_the_simulated_data(name, settings, every):
    real = fitted().stock
    past = (real["spring"].at_age * real.weight[:, :8]).sum(axis=1)
    rate = ((real["trawl"].at_age * real["trawl"].weight).sum(axis=1) / past)[-10:].mean()

    def by_hand(now):
        index = (now.stock["spring"].at_age * now.stock.weight[:, :8]).sum(axis=1)
        r, b = index[-2:].mean() / index[-5:-2].mean(), min(index[-1] / (1.4 * past.min()), 1)
        f = mean_length(now.stock["trawl"].at_age[-1], 40) / (0.75 * 40 + 0.25 * 91)
        tac = b * {"rb": 0.5 * r * now.last_tac, "rfb": 0.9 * r * f * now.last_tac, "chr": 0.5 * rate * index[-1]}[name]
        return tac if b < 1 else np.clip(tac, 0.7 * now.last_tac, 1.2 * now.last_tac)

    found = paths(yc.Procedure(yc.Category3(name, "spring", **settings)), 3, years=8, truth=WITH_LENGTHS)
    expected = paths(yc.Procedure(by_hand, every=every), 3, years=8)
    np.testing.assert_allclose(found["tac"], expected["tac"], rtol=0.01 if name == "rfb" else 1e-9)


def test_a_plan_gives_the_same_first_catch_in_advice_and_in_a_loop(tmp_path):
    text = 'limit = 60000\nlast_advice = 40000\n[category_3]\nrule = "rb"\nsurvey = "spring"\nstability = false\n'
    (path := tmp_path / "plan.toml").write_text(text)
    results = yc.read_evaluation(path).loop(fitted()).run(2)
    advice = yc.advise(fitted().stock, yc.read_plan(path))
    assert results.trajectories("tac", "plan")[0, :3] == pytest.approx([40_000, advice.catch, advice.catch])
    assert "keeps these values: index_trigger" in " ".join(results.notes)


@pytest.mark.parametrize(
    ("rule", "truth", "message"),
    [
        (yc.Category3("rb"), {}, "rule.survey: name the one"),
        (yc.Category3("rfb", "spring", l_inf=91), {}, "needs lengths"),
        (yc.Category3("rfb", "spring", l_inf=91), {"length_at_age": [20, 30]}, "each of the 10 ages"),
        (yc.Category3("rfb", "spring", l_ref=520), WITH_LENGTHS, "same units"),
    ],
)
def test_a_rule_without_its_inputs_is_refused(rule, truth, message):
    with pytest.raises(yc.InputError, match=message):
        run(yc.Procedure(rule), truth=truth)
