import json
import pickle

import numpy as np
import pandas as pd
import pytest
import safetensors
import safetensors.numpy
import torch
from support import STORED
from toy_problems import FAST, START, line, noisy, units

import sbeb

X = units(50)[1]


@pytest.mark.parametrize("family", ["diagonal", "full", "mixture", "flow"])
def test_a_loaded_fit_is_the_same(family, tmp_path):
    settings = FAST | {"steps": 2, "posterior": family}
    fit = sbeb.fit(lambda z, w, rng: noisy(z, rng), START, X, X[:, 0], (-9, np.inf), **settings)
    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit")
    for method, arguments in [
        ("posterior_mean", ()),
        ("sample_posterior", (5, X[:3] + 1, np.ones(3))),
        ("sample_prior", (5,)),
    ]:
        assert np.array_equal(getattr(fit, method)(*arguments), getattr(loaded, method)(*arguments))
    assert loaded.history.equals(fit.history)
    with pytest.raises(sbeb.InputError, match=r"sbeb\.load\(path, simulator="):
        loaded.check()


def test_a_fit_with_user_code_loads_without_it_and_loses_nothing(tmp_path):
    def embedding():
        return torch.nn.Sequential(torch.nn.Linear(2, 5), torch.nn.BatchNorm1d(5))

    fit = sbeb.fit(noisy, START, X, summary=np.tanh, embedding=embedding(), **FAST)
    fit.save(tmp_path / "first")
    bare = sbeb.load(tmp_path / "first")
    assert bare.posterior_mean() == pytest.approx(fit.posterior_mean(), abs=1e-6)
    with pytest.raises(sbeb.InputError, match="summary and embedding"):
        bare.posterior_mean(X)
    bare.save(tmp_path / "second")
    whole = sbeb.load(tmp_path / "second", summary=np.tanh, embedding=embedding())
    assert np.array_equal(whole.posterior_mean(X + 1), fit.posterior_mean(X + 1))


def test_format_version_1_still_opens():
    expected = json.loads((STORED / "fit_v1.json").read_text())
    fit = sbeb.load(STORED / "fit_v1.safetensors")
    assert fit.posterior_mean() == pytest.approx(np.array(expected["fitted"]), abs=1e-4)
    assert fit.posterior_mean([[0.5, -1]]) == pytest.approx(np.array(expected["new"]), abs=1e-4)


def test_a_version_1_fit_has_a_table_and_saves_again(tmp_path):
    fit = sbeb.load(STORED / "fit_v1.safetensors")
    table = fit.population_table().set_index("term")
    assert (fit.population, fit.names) == ("averaged", ["z0", "z1"])
    assert table.loc["sd", "estimate"].tolist() == pytest.approx(
        fit.sample_prior(50_000).std(0), rel=0.1
    )
    fit.save(tmp_path / "fit")
    assert np.array_equal(
        sbeb.load(tmp_path / "fit").sample_posterior(3, seed=1), fit.sample_posterior(3, seed=1)
    )


def test_other_files_are_refused(tmp_path):
    whole = (STORED / "fit_v1.safetensors").read_bytes()
    for content in (pickle.dumps({"a": 1}), whole[:-9], b"", safetensors.numpy.save({"a": X})):
        (tmp_path / "fit").write_bytes(content)
        with pytest.raises(sbeb.InputError, match="not a saved sbeb fit"):
            sbeb.load(tmp_path / "fit")
    safetensors.numpy.save_file({}, tmp_path / "fit", {"sbeb": '{"format_version": 99}'})
    with pytest.raises(sbeb.InputError, match=r"version 99.*Upgrade"):
        sbeb.load(tmp_path / "fit")


@pytest.mark.fixed_seeds  # the stored digits come from its draws
def test_format_version_2_still_opens():
    expected = json.loads((STORED / "fit_v2.json").read_text())
    fit = sbeb.load(STORED / "fit_v2.safetensors", simulator=line)
    table = fit.population_table().assign(then=expected["se"])
    # An SD's error was recorded with the penalty's pull still on it.
    allowed = np.where(table["term"] == "sd", 0.03, 1e-4)
    assert ((table["se"] / table["then"] - 1).abs() < allowed).all()
    assert fit.encoder == "local"
    assert fit.posterior_mean() == pytest.approx(np.array(expected["fitted"]), abs=1e-4)
    new = fit.posterior_mean(pd.DataFrame(expected["table"]))
    assert new == pytest.approx(np.array(expected["new"]), abs=1e-3)
