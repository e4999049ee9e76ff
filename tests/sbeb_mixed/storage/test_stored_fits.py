"""Fits that releases saved, with their answers: v3 at c25e864, v4 at f2f6186 and v5 at 0.2.0."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from small_models import CASES, TableCase
from support import STORED

import sbeb
from sbeb_mixed.data.array_files import read_arrays, write_arrays
from sbeb_mixed.likelihood.families.logistic_mixture import LogisticMixture
from sbeb_mixed.likelihood.row_network import Architecture
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.npe.pooling import PoolingArchitecture

NAMES = sorted(f"{path.parent.name}/{path.stem}" for path in STORED.glob("v*/*.json"))
# Its own integration was off by this much in these. A test below holds today's to a dense grid.
ERRORS_OF_THE_RELEASE = {"v3/either_sign": (0.07, 0.06), "v3/doses": (0.01, 4e-3)}
# Their new units have inputs that the fit never saw, which only the simulator can teach it.
NEED_THE_SIMULATOR = ("v3/doses", "v4/doses", "v4/either_sign")
pytestmark = pytest.mark.filterwarnings("ignore::sbeb.InputWarning", "ignore::sbeb.OutlierWarning")


def stored(name, **code):
    return sbeb.load(STORED / f"{name}.safetensors", **code)


def require_stored_answers(fit, name):
    expected = json.loads((STORED / f"{name}.json").read_text())
    assert (fit.encoder, fit.population) == (expected["encoder"], expected["population"])
    table = fit.population_table()
    for column in ("estimate", "se"):
        assert table[column].tolist() == pytest.approx(expected[column], abs=1e-5, nan_ok=True)
    in_logs, in_means = ERRORS_OF_THE_RELEASE.get(name, (0.01, 2e-3))
    assert fit.log_likelihoods == pytest.approx(expected["log_likelihoods"], abs=in_logs)
    assert fit.posterior_mean() == pytest.approx(np.array(expected["fitted"]), abs=in_means)
    form = pd.DataFrame if isinstance(CASES[Path(name).name], TableCase) else np.array
    if name in NEED_THE_SIMULATOR:
        with pytest.raises(sbeb.InputError, match="needs the simulator"):
            fit.posterior_mean(form(expected["new_units"]))
        return
    new = fit.posterior_mean(form(expected["new_units"]))
    assert new == pytest.approx(np.array(expected["new"]), abs=in_means)


@pytest.mark.fixed_seeds  # some posterior means are of fixed draws
@pytest.mark.parametrize("name", NAMES)
def test_it_gives_its_answers_and_again_in_todays_format(name, tmp_path):
    fit = stored(name)
    require_stored_answers(fit, name)
    fit.save(tmp_path / "fit")
    require_stored_answers(sbeb.load(tmp_path / "fit"), name)


@pytest.mark.parametrize("name", NEED_THE_SIMULATOR)
def test_with_its_simulator_it_learns_new_inputs(name):
    expected = json.loads((STORED / f"{name}.json").read_text())
    fit = stored(name, simulator=CASES[Path(name).name].simulator)
    units = fit.unit_table(pd.DataFrame(expected["new_units"]))
    gaps = (units["mean"] - np.ravel(expected["new"])) / units["sd"]
    assert gaps.abs().median() < 1


@pytest.mark.parametrize("name", ERRORS_OF_THE_RELEASE)
def test_its_posteriors_are_those_of_a_dense_grid(name):
    fit = stored(name)
    state = fit.state
    density = state.population.density
    units = UnitLikelihoods(state.engine.row_model.network, state.model.table, state.model.design)
    grid, step = np.linspace(-7, 7, 4001, retstep=True)
    u = np.tile(density.means[0], (len(units), len(grid), 1))
    u[..., 0] += grid * density.factors[0, 0, 0]
    logs = units.log_m(np.arange(len(units)), u) + stats.norm.logpdf(grid) + np.log(step)
    exact = special.logsumexp(logs, axis=1) + units.constants
    means = (special.softmax(logs, axis=1) * u[..., 0]).sum(1)
    assert fit.log_likelihoods == pytest.approx(exact, abs=2e-3)
    assert fit.posterior_mean()[:, 0] == pytest.approx(means, abs=2e-3)


def test_version_4_has_each_engine_population_and_family():
    fits = [stored(name) for name in NAMES if name.startswith("v4")]
    assert {fit.encoder for fit in fits} == {"rows", "pooled", "none"}
    assert {fit.population for fit in fits} == {"gaussian", "diagonal", "mixture", "averaged"}
    posteriors = {fit.settings.posterior for fit in fits if fit.encoder != "rows"}
    assert posteriors == {"diagonal", "full", "mixture", "flow"}
    networks = [fit.state.engine.row_model.network for fit in fits if fit.encoder == "rows"]
    assert {network.architecture.remembers for network in networks} == {False, True}
    families = {family.name for network in networks for family in network.encoding.families}
    discrete = {"categorical", "binomial", "constant_binomial", "counts"}
    assert families == discrete | {"normal", "logistic_mixture", "atoms"}


def test_version_3_has_each_family_with_and_without_a_memory():
    fits = [stored(name) for name in NAMES if name.startswith("v3")]
    networks = [fit.state.engine.row_model.network for fit in fits if fit.encoder == "rows"]
    found = {(f.name, n.architecture.remembers) for n in networks for f in n.encoding.families}
    names = ("categorical", "binomial", "counts", "normal", "mixture_of_normals")
    assert found == {(name, remembers) for name in names for remembers in (False, True)}


def test_they_get_the_architecture_of_their_release():
    engine = stored("v3/measures_with_memory").state.engine
    network = engine.row_model.network
    assert network.architecture == Architecture(32, 32, True, 16, 2, memory_width=0)
    assert engine.spec.model.encoder.pooling.architecture == PoolingArchitecture()
    mixture = network.encoding.families[-1]
    assert (mixture.components, mixture.reach, mixture.narrowing) == (6, 1.2, 0.7)


def test_a_file_keeps_an_architecture_that_is_not_the_default(tmp_path, monkeypatch):
    def other_sizes(*arguments, **keywords):
        return replace(Architecture(*arguments, **keywords), lags=3, memory_size=5)

    def other_mixture(cells, rng):
        return replace(suiting(cells, rng), components=3)

    suiting = LogisticMixture.suiting

    with monkeypatch.context() as patch:
        patch.setattr("sbeb_mixed.likelihood.shape.Architecture", other_sizes)
        patch.setattr(LogisticMixture, "suiting", other_mixture)
        patch.setattr("sbeb_mixed.npe.pilot.PILOT_POSTERIOR", "diagonal")
        patch.setattr("sbeb_mixed.npe.pooling.PoolingArchitecture", lambda: other_pooling)
        other_pooling = PoolingArchitecture(most_context=9, memory=0.5)
        fit = CASES["measures_with_memory"].fit(rounds=1, steps=2)
    network = fit.state.engine.row_model.network
    assert (network.architecture.lags, network.encoding.families[-1].components) == (3, 3)
    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit")
    assert np.array_equal(loaded.log_likelihoods, fit.log_likelihoods)
    assert np.array_equal(loaded.state.model.observed_features(), fit.state.spec.features)


@pytest.mark.parametrize(
    ("array", "part"),
    [("rows.parts.0.output", "row model"), ("network.layers.0.bias", "posterior network")],
)
def test_weights_that_do_not_fit_are_named(array, part, tmp_path):
    arrays, headers = read_arrays(STORED / "v3/doses.safetensors")
    arrays[array] = arrays[array][1:]
    write_arrays(tmp_path / "fit", arrays, headers)
    with pytest.raises(sbeb.InputError, match=f"do not fit its {part}: 1 arrays.*in the file and"):
        sbeb.load(tmp_path / "fit")
