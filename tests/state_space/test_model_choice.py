"""The study that crosses truths with estimators."""

import numpy as np
import pytest

from yearclass.studies.model_choice import DRIFT, ModelChoice, truth


@pytest.mark.parametrize("kind", ["separable", "state-space"])
def test_the_truths_are_what_their_labels_say(kind):
    steady, drifting = (truth(kind, drifting=flag).simulate().truth for flag in (False, True))
    np.testing.assert_allclose(np.diff(np.log(steady["catchability:spring"])), 0, atol=1e-12)
    np.testing.assert_allclose(np.diff(np.log(drifting["catchability:spring"])), DRIFT)
    selectivity = np.log(steady["fishing_mortality"] / steady["fbar"][:, None])
    assert (selectivity.std(axis=0).max() > 0.05) == (kind == "state-space")


def test_the_study_runs_and_reports(tmp_path):
    study = ModelChoice()
    results = study.design(["state_space", "state_space_walk"]).run(2, workers=1, progress=False)
    summary = study.summary(results)
    assert len(summary) == 4 * 2 * 2
    drifting = [row for row in summary if (row["catchability"], row["quantity"]) == ("drifting", "ssb")]
    for plain, walking in zip(drifting[::2], drifting[1::2], strict=True):
        assert plain["mare"] > walking["mare"]
    assert "state_space_walk" in study.scores(results, summary)
    assert all(path.exists() for path in study.write(results, tmp_path, summary))
