import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import safetensors
import safetensors.numpy
import torch
from support import STORED
from toy_problems import FAST, START, line, noisy, units

import sbeb
from sbeb_mixed.data.array_files import read_arrays, write_arrays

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


def test_one_changed_bit_or_digit_is_refused(tmp_path):
    sbeb.load(STORED / "v3/doses.safetensors").save(tmp_path / "fit")
    whole = (tmp_path / "fit").read_bytes()
    in_an_array = whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:]
    in_the_header = whole.replace(rb"\"seed\": 0", rb"\"seed\": 1")
    for content in (in_an_array, in_the_header):
        (tmp_path / "fit").write_bytes(content)
        with pytest.raises(sbeb.InputError, match=r"damaged.*changed since it was written"):
            sbeb.load(tmp_path / "fit")


def test_an_array_that_does_not_fit_the_rest_is_refused(tmp_path):
    """As in an older file, which has no checksum."""
    arrays, headers = read_arrays(STORED / "v3/pair.safetensors")
    free = ("start", "first_centres", "pool", "pooling.weights", "pooling.projection")
    for name in [name for name in arrays if arrays[name].ndim and name not in free]:
        write_arrays(tmp_path / "fit", arrays | {name: arrays[name][1:]}, headers)
        with pytest.raises(sbeb.InputError, match=r"is damaged|weights do not fit"):
            sbeb.load(tmp_path / "fit")


@pytest.mark.parametrize(
    "change",
    [{"width": -1}, {"coding": []}, {"coding": {"kinds": ["Normals"], "families": []}}],
)
def test_a_row_model_that_cannot_be_built_is_refused(change, tmp_path):
    arrays, headers = read_arrays(STORED / "v3/doses.safetensors")
    headers["sbeb"]["rows"] |= change
    write_arrays(tmp_path / "fit", arrays, headers)
    with pytest.raises(sbeb.InputError, match="is damaged"):
        sbeb.load(tmp_path / "fit")


def test_code_that_is_not_the_fits_own_is_named(tmp_path):
    fit = sbeb.fit(noisy, START, X, summary=np.tanh, embedding=torch.nn.Linear(2, 3), **FAST)
    fit.save(tmp_path / "fit")
    with pytest.raises(sbeb.InputError, match=r"gives 1 features.*gave 2"):
        sbeb.load(tmp_path / "fit", summary=lambda x: x[:, :1])
    with pytest.warns(sbeb.InputWarning, match="other values"):
        sbeb.load(tmp_path / "fit", summary=np.sin)
    with pytest.raises(sbeb.InputError, match=r"embedding must be a torch\.nn\.Module"):
        sbeb.load(tmp_path / "fit", embedding=np.tanh)
    with warnings.catch_warnings(action="error"):
        sbeb.load(tmp_path / "fit", summary=lambda x: np.tanh(x).astype(np.float32))
