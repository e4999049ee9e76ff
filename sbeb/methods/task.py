"""What a method is given: the units' data and a simulator, but no truth, hold-out or score."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sbeb import library
from sbeb.arrays import Array, Rng
from sbeb.core.settings import ResolvedLoopSettings
from sbeb.errors import FitError, InputError, MethodError, SimulationWarning, warn
from sbeb.methods.plain_model import PlainModel, is_plain
from sbeb.methods.settings import MethodSettings
from sbeb.model import starting_prior
from sbeb.model.bounds import Bounds
from sbeb.model.frames import to_numpy
from sbeb.studies.base import Problem
from sbeb.studies.priors import Normal, Uniform

# The columns of rounds.csv that the workflow fills.
NOT_TO_LOG = {"study", "method", "R", "seed", "metric", "simulated"}
NOT_TO_LOG |= {"round", "simulations_run", "dropped", "score", "prior_distance"}


@dataclass
class Ledger:
    """What a run has spent."""

    limit: int | None  # None for a method that declares `keeps_budget = False`
    charged: int = 0
    simulations: int = 0  # more than was charged, if a table's fit made a pilot
    dropped: int = 0
    likelihoods: int = 0  # evaluations of the study's, for one unit at one z
    last_fit: "library.Fit | None" = None
    logged: dict[str, float] = field(default_factory=dict)  # in the round that is under way

    def charge(self, count: int) -> None:
        self.charged += count
        self.require_kept()

    def require_kept(self) -> None:
        if self.limit is not None and self.charged > self.limit:
            raise MethodError(
                f"it passed its budget: it asked for {self.charged:,} simulations in all, and "
                f"task.budget is {self.limit:,}. To give it more, raise `simulations` or `rounds`."
            )


class Task:
    """n units, each with d parameters z and k features. z is always as the simulator takes it."""

    def __init__(
        self,
        problem: Problem,
        settings: MethodSettings,
        ledger: Ledger,
        rng: Rng,
        on_round: Callable[["library.Fit"], None] | None = None,
    ) -> None:
        self._problem = _without_answers(problem)
        self._settings = settings.resolved(len(problem.parameters))
        self._ledger = ledger
        self._rng = rng
        self._on_round = on_round

    def __repr__(self) -> str:
        n, k = self.observed.shape
        spent = f"{self._ledger.charged:,} of {self.budget:,} simulations spent"
        return f"Task({n} units, {k} features, parameters {', '.join(self.names)}; {spent})"

    @property
    def observed(self) -> Array:
        """(n, k): the study's summaries of each unit, or else its data and any known inputs."""
        return self._observed

    @property
    def names(self) -> list[str]:
        return list(self._problem.parameters)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """(low, high), each (d,) and perhaps infinite."""
        return self._bounds.low.copy(), self._bounds.high.copy()

    @property
    def rounds(self) -> int:
        """The study's T."""
        return self._settings.rounds

    @property
    def simulations(self) -> int:
        """The study's B."""
        return ResolvedLoopSettings.of(self._settings, len(self.names)).simulations

    @property
    def budget(self) -> int:
        """(T + 1) B: the most simulations that a run may make."""
        return budget_of(self._settings, len(self.names))

    @property
    def prior(self) -> Any:
        """The fixed prior, in the form that the study gives it."""
        return self._problem.prior

    @property
    def support(self) -> tuple[Any, Any] | None:
        """The box (low, high) that the fixed prior lies in, if there is one."""
        return self._problem.support

    @property
    def known(self) -> Mapping[str, Any]:
        """The training data in the study's own terms, such as the menus of the choice study."""
        return self._problem.known

    @property
    def is_table(self) -> bool:
        """Whether the study's data are a long table."""
        return self._problem.columns is not None

    def log(self, **values: Any) -> None:
        """Add these numbers to this round's row of rounds.csv, each under its name."""
        for name, value in values.items():
            if name in NOT_TO_LOG:
                raise MethodError(f"task.log: rounds.csv has its own '{name}'. Use another name.")
            number = np.asarray(value.detach() if hasattr(value, "detach") else value)
            if number.size != 1 or number.dtype.kind not in "biuf":
                raise MethodError(f"task.log: {name} must be one number, not {repr(value)[:60]}.")
            self._ledger.logged[name] = float(number.item())

    def under(self, settings: MethodSettings) -> "Task":
        """The same task and budget, with the T, B and `encoding` of these settings."""
        problem = self._problem.encoded(settings.encoding)
        return Task(problem, settings, self._ledger, self._rng, self._on_round)

    def test_noise(self, z: Array, rng: Rng) -> None:
        """Warn if the simulator repeats its noise, from a few runs at some of z (B, d)."""
        model = self._library_model
        earlier_runs = model.runner.runs
        fault = library.repeated_noise(model, self.to_free(z), rng)
        self._ledger.simulations += model.runner.runs - earlier_runs
        if fault:
            warn(fault, SimulationWarning)

    def sample_prior(self, count: int, rng: Rng | None = None) -> Array:
        """(count, d) from the fixed prior, inside `bounds`."""
        return self._draws(self.prior, count, rng)

    def simulate(self, z: Array, units: Array | None = None, rng: Rng | None = None) -> Array:
        """z (B, d) -> (B, k), like `observed`, under the inputs of `units` (B,) or of random ones.

        A run that fails, or whose z is outside `bounds`, gives a row of NaN, and is counted too.
        """
        rng = self._rng if rng is None else rng
        z = self._checked_parameters(z, "task.simulate")
        unit_count, feature_count = self._observed.shape
        units = rng.integers(unit_count, size=len(z)) if units is None else units
        units = self._checked_units(units, len(z), "task.simulate")
        self._ledger.charge(len(z))
        inside = self._bounds.contain(z) & np.isfinite(z).all(1)
        found = self._simulated(z[inside], units[inside], rng) if inside.any() else np.nan
        if np.shape(found) == (len(z), feature_count):
            x = np.asarray(found)
        else:
            x = np.full((len(z), feature_count), np.nan)
            x[inside] = found
        failed = ~np.isfinite(x).all(1)
        x[failed] = np.nan
        self._ledger.simulations += len(z)
        self._ledger.dropped += int(failed.sum())
        return x

    def to_free(self, z: Array) -> Array:
        """(B, d): z on a scale with no bounds, by a log or a logit, as `sbeb.core` wants it."""
        return self._bounds.to_free(self._checked_parameters(z, "task.to_free"))

    def to_natural(self, u: Array) -> Array:
        """(..., d): the inverse of `to_free`."""
        return self._bounds.to_natural(np.asarray(u, dtype=float))

    def fit(self, settings: MethodSettings, rng: Rng, prior: Any = None) -> "library.Fit":
        """`sbeb.fit` on the study's units, from `prior` or else from the fixed prior.

        It uses what the study has beyond `observed`: covariates, shared parameters, a long table.
        """
        self._ledger.charge(budget_of(settings, len(self.names)))
        problem = self._problem if prior is None else replace(self._problem, prior=prior)
        seed = int(rng.integers(2**63))
        fit = library.fit_problem(
            problem, seed=seed, on_round=self._on_round, **settings.model_dump()
        )
        return self._counted(fit)

    def fit_likelihood(self, settings: MethodSettings, rng: Rng) -> "library.Fit":
        """Like `fit`, but by the row model, which learns the likelihood of a unit's raw data.

        Its pilot and its tests come out of the (T + 1) B simulations of `settings`.
        """
        budget = budget_of(settings, len(self.names))
        self._ledger.charge(budget)
        seed = int(rng.integers(2**63))
        return self._counted(
            library.fit_rows(self._problem, seed, self._on_round, settings, budget)
        )

    def _counted(self, fit: "library.Fit") -> "library.Fit":
        runs = int(sum(row["simulations"] for row in fit.state.records))
        self._ledger.simulations += runs - fit.state.test_runs  # those teach it nothing
        self._ledger.dropped += int(sum(row["dropped"] for row in fit.state.records))
        self._ledger.last_fit = fit
        return fit

    @cached_property
    def _model(self) -> "PlainModel | library.Model":
        if is_plain(self._problem, self._settings):
            return PlainModel(self._problem)
        return self._library_model

    @cached_property
    def _library_model(self) -> "library.Model":
        return library.model_of(self._problem, self._settings)

    @cached_property
    def _observed(self) -> Array:
        return self._model.observed_features().astype(float)

    @cached_property
    def _bounds(self) -> Bounds:
        return bounds_of(self._problem)

    def _simulated(self, z: Array, units: Array, rng: Rng) -> Array:
        try:
            return self._model.simulate_natural(z, units, rng)
        except (FitError, InputError):
            raise
        except Exception as error:
            raise MethodError(
                f"the study's simulator raised {type(error).__name__}: {error}. It was given z "
                f"from {z.min(0)} to {z.max(0)}. If it cannot take all of those, give the study "
                "`bounds`, or set `on_error: drop`."
            ) from error

    def _draws(self, prior: Any, count: int, rng: Rng | None) -> Array:
        if not isinstance(count, int | np.integer) or count < 0:
            raise MethodError(f"a number of draws must be a whole number, not {count!r}.")
        if count == 0:
            return np.zeros((0, len(self.names)))
        rng = self._rng if rng is None else rng
        return starting_prior.draws_inside(prior, self._bounds, self.names, int(count), rng)

    def _checked_parameters(self, z: Any, caller: str) -> Array:
        values = to_numpy(z, f"The z of {caller}").astype(float)
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise MethodError(
                f"{caller} takes z of shape (B, {len(self.names)}), with a row for each draw, and "
                f"was given shape {values.shape}."
            )
        return values

    def _checked_units(self, units: Any, count: int, caller: str) -> Array:
        if isinstance(units, np.random.Generator):
            raise MethodError(f"the second argument of {caller} is `units`. Write `rng=rng`.")
        places = to_numpy(units, f"The units of {caller}")
        unit_count = len(self._observed)
        is_whole = places.dtype.kind in "iu" or places.size == 0
        if (
            not is_whole
            or places.shape not in ((), (count,))
            or ((places < 0) | (places >= unit_count)).any()
        ):
            raise MethodError(
                f"the units of {caller} must be {count} whole numbers from 0 to {unit_count - 1}, "
                f"one for each row of z. They have shape {places.shape} and type {places.dtype}."
            )
        return np.broadcast_to(places, count).astype(int)


class ReferenceTask(Task):
    """The task of a method that declares `needs`. It has what was declared, and no more."""

    def __init__(self, problem: Problem, needs: tuple[str, ...], *arguments: Any) -> None:
        super().__init__(problem, *arguments)
        self._granted = {need: _copied(getattr(problem, need)) for need in needs}
        self._table = problem.log_likelihood_table if "log_likelihood" in needs else None

    @property
    def true_prior(self) -> Any:
        """In the form that the study gives it, for `fit`."""
        return self._needed("true_prior")

    def sample_true_prior(self, count: int, rng: Rng | None = None) -> Array:
        """(count, d)."""
        return self._draws(self.true_prior, count, rng)

    def log_likelihood(self, z: Array, units: Array) -> Array:
        """log p(x_i | z) of the observed `units` (B,), at z (B, d).

        It is -inf outside `bounds`, and where the model cannot be worked out.
        """
        function = self._needed("log_likelihood")
        z = self._checked_parameters(z, "task.log_likelihood")
        units = self._checked_units(units, len(z), "task.log_likelihood")
        values = np.full(len(z), -np.inf)
        inside = self._bounds.contain(z)
        if inside.any():
            found = np.asarray(function(z[inside], units[inside]))
            if found.shape != (inside.sum(),):
                raise InputError(
                    f"The study's log_likelihood returned shape {found.shape} for {inside.sum()} "
                    "rows of z. It must return one number for each."
                )
            values[inside] = found
        self._ledger.likelihoods += len(z)
        return np.asarray(np.fmax(values, -np.inf))

    def log_likelihood_table(self, z: Array) -> Array:
        """(B, n): the same for every unit at each of z (B, d). Many studies have a quick way."""
        self._needed("log_likelihood")
        z = self._checked_parameters(z, "task.log_likelihood_table")
        n = len(self._observed)
        if self._table is None:
            units = np.tile(np.arange(n), len(z))
            return self.log_likelihood(z.repeat(n, axis=0), units).reshape(len(z), n)
        inside = self._bounds.contain(z)
        if inside.all():
            values = self._table(z)
        else:
            values = np.full((len(z), n), -np.inf)
            if inside.any():
                values[inside] = self._table(z[inside])
        self._ledger.likelihoods += values.size
        return np.asarray(np.fmax(values, -np.inf, out=values))

    def _needed(self, need: str) -> Any:
        if need not in self._granted:
            raise MethodError(f'it uses the study\'s {need}, so add "{need}" to its `needs`.')
        if self._granted[need] is None:
            raise MethodError(f"it needs the study's {need}, but the study's problem has none.")
        return self._granted[need]


def budget_of(settings: MethodSettings, dimension: int) -> int:
    """(T + 1) B."""
    return (settings.rounds + 1) * ResolvedLoopSettings.of(settings, dimension).simulations


def bounds_of(problem: Problem) -> Bounds:
    rng = np.random.default_rng(0)
    example, _ = starting_prior.described(problem.prior, problem.parameters, rng)
    return Bounds.named(problem.bounds, problem.parameters, example)


def unit_names(problem: Problem) -> list[str]:
    if problem.columns is None:
        return problem.units or [str(i + 1) for i in range(len(problem.observed))]
    return [str(label) for label in library.table_of(problem).labels]


def _copied(prior: Any) -> Any:
    """One of ours holds arrays. Another kind may hold a generator, which must stay the study's."""
    return deepcopy(prior) if isinstance(prior, Normal | Uniform) else prior


def _without_answers(problem: Problem) -> Problem:
    """With copies of the arrays that a method is handed, since the score may read the same."""
    return replace(
        problem,
        known=deepcopy(dict(problem.known)),
        prior=_copied(problem.prior),
        support=deepcopy(problem.support),
        score=lambda estimate, rng, final: {},
        score_population=None,
        score_forecast=None,
        true_prior=None,
        truth=None,
        log_likelihood=None,
        log_likelihood_table=None,
    )
