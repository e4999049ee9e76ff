"""Fits that the release at commit c25e864 saved, with the answers that it gave."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_models import CASES, TableCase
from support import STORED

import sbeb
from sbeb.files import read_arrays, write_arrays
from sbeb.inference.likelihood.families.family import FAMILIES
from sbeb.inference.likelihood.row_network import Architecture
from sbeb.inference.npe.pooling import PoolingArchitecture

FOLDER = STORED / "v3"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
pytestmark = pytest.mark.filterwarnings("ignore::sbeb.InputWarning", "ignore::sbeb.OutlierWarning")


def stored(name, **code):
    return sbeb.load(FOLDER / f"{name}.safetensors", **code)


def require_stored_answers(fit, name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    assert (fit.encoder, fit.population) == (expected["encoder"], expected["population"])
    table = fit.population_table()
    for column in ("estimate", "se"):
        assert table[column].tolist() == pytest.approx(expected[column], abs=1e-5, nan_ok=True)
    assert fit.log_likelihoods == pytest.approx(expected["log_likelihoods"], abs=0.01)
    assert fit.posterior_mean() == pytest.approx(np.array(expected["fitted"]), abs=2e-3)
    form = pd.DataFrame if isinstance(CASES[name], TableCase) else np.array
    new = fit.posterior_mean(form(expected["new_units"]))
    assert new == pytest.approx(np.array(expected["new"]), abs=2e-3)


@pytest.mark.fixed_seeds  # some posterior means are of fixed draws
@pytest.mark.parametrize("name", NAMES)
def test_it_gives_its_answers_and_again_in_todays_format(name, tmp_path):
    fit = stored(name)
    require_stored_answers(fit, name)
    fit.save(tmp_path / "fit")
    require_stored_answers(sbeb.load(tmp_path / "fit"), name)


def test_they_have_each_family_with_and_without_a_memory():
    fits = map(stored, NAMES)
    networks = [fit.state.engine.row_model.network for fit in fits if fit.encoder == "rows"]
    found = {(f.name, n.architecture.remembers) for n in networks for f in n.encoding.families}
    names = ("categorical", "binomial", "counts", "normal", "mixture_of_normals")
    assert found == {(name, remembers) for name in names for remembers in (False, True)}


def test_a_new_fit_has_the_architecture_that_the_manual_gives():
    """It is that of these files. A change is no fault, but docs/row_model.md must follow it."""
    engine = stored("measures_with_memory").state.engine
    network = engine.row_model.network
    assert network.architecture == Architecture(32, 32, remembers=True)
    assert engine.job.model.encoder.pooling.architecture == PoolingArchitecture()
    mixture = network.encoding.families[-1]
    default = FAMILIES[mixture.name](mixture.centre, mixture.scale)
    assert (mixture.components, mixture.reach, mixture.narrowing) == (
        default.components,
        default.reach,
        default.narrowing,
    )


def test_a_file_keeps_an_architecture_that_is_not_the_default(tmp_path, monkeypatch):
    def other_sizes(*arguments):
        return replace(Architecture(*arguments), lags=3, memory_size=5)

    def other_mixture(**fields):
        return FAMILIES["mixture_of_normals"](**fields, components=3, narrowing=0.9)

    with monkeypatch.context() as patch:
        patch.setattr("sbeb.inference.likelihood.learner.Architecture", other_sizes)
        patch.setattr("sbeb.inference.likelihood.families.normal.MixtureOfNormals", other_mixture)
        patch.setattr("sbeb.inference.npe.pilot.PILOT_POSTERIOR", "diagonal")
        patch.setattr("sbeb.inference.npe.pooling.PoolingArchitecture", lambda: other_pooling)
        patch.setattr("sbeb.inference.likelihood.maximum.BETTER_SHARE", 0)  # never fall back
        other_pooling = PoolingArchitecture(most_context=9, memory=0.5)
        fit = CASES["measures_with_memory"].fit(rounds=1, steps=2)
    network = fit.state.engine.row_model.network
    assert (network.architecture.lags, network.encoding.families[-1].components) == (3, 3)
    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit")
    assert np.array_equal(loaded.log_likelihoods, fit.log_likelihoods)
    assert np.array_equal(loaded.state.model.observed_features(), fit.state.job.features)


@pytest.mark.parametrize(
    ("array", "part"),
    [("rows.parts.0.output", "row model"), ("network.layers.0.bias", "posterior network")],
)
def test_weights_that_do_not_fit_are_named(array, part, tmp_path):
    arrays, headers = read_arrays(FOLDER / "doses.safetensors")
    arrays[array] = arrays[array][1:]
    write_arrays(tmp_path / "fit", arrays, headers)
    with pytest.raises(sbeb.InputError, match=f"do not fit its {part}: 1 arrays.*in the file and"):
        sbeb.load(tmp_path / "fit")
