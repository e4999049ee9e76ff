"""One study at one seed and R: `sbeb.experiment`. Every run goes through it."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sbeb.arrays import Array
from sbeb.bench import catalogue
from sbeb.bench.python_files import load_module
from sbeb.bench.record import Record
from sbeb.bench.run import Run
from sbeb.bench.scoring import generator, run_and_score
from sbeb.errors import InputError, MethodError, suggestion
from sbeb.methods import PAPER, Method, MethodSettings, Task
from sbeb.methods.task import Ledger, budget_of
from sbeb.model.randomness import seeded_globals
from sbeb.schema import verbatim
from sbeb.studies.base import Estimate, Problem, Study
from sbeb.studies.priors import box_of, moved

if TYPE_CHECKING:  # slow to import
    import pandas as pd


def experiment(
    study: str | type[Study],
    seed: int = 0,
    R: int | None = None,  # noqa: N803
    file: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "Experiment":
    """The units that the workflow has for a study at this seed. Real data are fetched into `data/`.

    Args:
        study: A built-in study's name, your name for the study in `file`, or a study class.
        seed: It decides the simulated units, and the methods' random numbers.
        R: The training length, in a study that has a learning curve. By default, its longest.
        file: The Python file of a study of your own. It is read anew at each call.
        options: The study's config keys, such as `noise=0.2`, or method settings such as `rounds`.
    """
    name, kind = _study_of(study, file)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: should be a whole number from 0 up, not {seed!r}.")
    keys = kind.config_keys()
    settings = {
        key: options.pop(key) for key in MethodSettings.model_fields - keys.keys() & {*options}
    }
    MethodSettings.checked(settings)
    if R is not None and "training_lengths" not in keys:
        raise InputError(f"R: {name} has no learning curve. Leave it out.")
    if R is not None:
        options["training_lengths"] = [R]
    options = {
        key: os.fspath(own) if isinstance(own, Path) else own for key, own in options.items()
    }
    built = kind.checked(verbatim(options), others=MethodSettings.model_fields)
    if (source := catalogue.source_of(built)) and not Path(source.tidy_file).exists():
        from sbeb.data.prepare import fetch  # slow to import

        fetch(source)
    length = max(filter(None, built.lengths()), default=None)
    built.check_data()
    return Experiment(name, built, int(seed), length, settings)


@dataclass(frozen=True)
class Result:
    """What a method gave on an experiment."""

    record: Record
    estimate: Estimate | None
    """It has `posterior_mean()`, `sample_posterior(count)` and `sample_prior(count)`. It is None
    for a method that only forecasts."""

    @property
    def metrics(self) -> dict[str, float]:
        """The scores, as `runs.csv` has them."""
        return self.record.metrics

    @cached_property
    def rounds(self) -> "pd.DataFrame":
        """A row for each round, as `rounds.csv` has them."""
        import pandas as pd

        return pd.DataFrame(self.record.round_rows())

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={value:.4g}' for name, value in self.metrics.items())})"


@dataclass(frozen=True)
class Experiment:
    """A study's units, to try methods on. `sbeb.experiment` makes one."""

    name: str
    study: Study
    seed: int
    R: int | None
    settings: Mapping[str, Any] = field(default_factory=dict)  # for every method

    @property
    def truth(self) -> Array | None:
        """(n, d): each unit's parameters, as a method is to estimate them. None on real data."""
        return None if self._problem.truth is None else np.array(self._problem.truth)

    def task(self) -> Task:
        """As a method gets it, with a fresh budget."""
        settings = MethodSettings.checked({**self.study.settings, **PAPER, **self.settings})
        ledger = Ledger(budget_of(settings, len(self._problem.parameters)))
        return Task(
            self._problem, settings, ledger, generator(self.name, "task", self.R, self.seed)
        )

    def score(self, estimate: Any) -> dict[str, float]:
        """The metrics of anything that a method may return, such as draws (S, n, d)."""
        method = Method.of_function(lambda task, rng: estimate, name="score")
        return self._run(replace(method, path=Path("score")), {}).metrics

    def run(self, method: str | os.PathLike[str] | Callable[..., Any], **keywords: Any) -> Result:
        """Run a built-in method by its name, a method's file, or a function `run(task, rng)`.

        `keywords` are the method's own, or else method settings such as `rounds`.
        """
        return self._run(_method_of(method), keywords)

    def execute(self, method: Method, run: Run) -> Result:
        """The same, with every value settled."""
        problem = self._problem
        if run.prior_scale != 1:
            start = problem.prior
            prior = moved(start, start, problem.parameters, problem.bounds, 1, run.prior_scale)
            support = box_of(prior) if problem.support else problem.support
            problem = replace(problem, prior=prior, support=support)
        return Result(*run_and_score(method, run, self.study, problem))

    def __repr__(self) -> str:
        length = "" if self.R is None else f", R={self.R}"
        return f"Experiment({self.name!r}, seed={self.seed}{length})"

    @cached_property
    def _problem(self) -> Problem:
        """Every method, R and sweep value of a seed sees the same units."""
        with seeded_globals(generator(self.name, self.seed, "workflow"), threads=1):
            return self.study.problem(self.R, generator(self.name, self.seed))

    def _run(self, method: Method, given: dict[str, Any]) -> Result:
        try:
            return self.execute(method, self._described(method, given))
        except MethodError as error:
            if error.__cause__ is None:
                raise
            original = error.__cause__
            original.add_note(str(error))
        raise original  # so that a debugger opens where it was raised

    def _described(self, method: Method, given: dict[str, Any]) -> Run:
        if not method.applies_to(type(self.study)):
            raise InputError(f"{method.name} does not apply to {self.name}.")
        prior_scale = given.pop("prior_scale", 1.0)
        own = method.other_keywords() | method.keywords.keys()
        settable = [key for key in MethodSettings.model_fields if method.accepts(key)]
        for key in given.keys() - own - set(settable):
            hint = suggestion(key, [*own, *settable])
            raise InputError(f"{key}: {method.name} has no such keyword or setting.{hint}")
        settings = {key: value for key, value in given.items() if key in settable}
        checked = MethodSettings.checked(
            {**method.defaults(self.study), **self.settings, **settings}
        )
        keywords = {key: keyword.default for key, keyword in method.keywords.items()}
        keywords |= {key: value for key, value in given.items() if key in own}
        return Run(
            study=self.name,
            method=method.name,
            length=self.R,
            seed=self.seed,
            options=self.study.model_dump(mode="json"),
            settings=method.effective(checked),
            keywords=keywords,
            prior_scale=prior_scale,
            check=self.study.is_table and method.returns_fit,
        )


def _study_of(study: str | type[Study], file: Any) -> tuple[str, type[Study]]:
    if inspect.isclass(study):
        return study.__name__.lower(), study
    if file is not None:
        return study, catalogue.study_in(Path(file))
    if study not in catalogue.STUDIES:
        hint = suggestion(study, catalogue.STUDIES)
        raise InputError(f"Unknown study '{study}'.{hint} For one of your own, give its `file`.")
    return study, catalogue.study_class(study)


def _method_of(method: str | os.PathLike[str] | Callable[..., Any]) -> Method:
    if callable(method):
        return Method.of_function(method)
    if method in catalogue.METHODS:
        return catalogue.method_of(str(method))
    path = Path(method)
    if path.suffix != ".py":
        raise InputError(f"Unknown method '{method}'.{suggestion(method, catalogue.METHODS)}")
    return Method.of(load_module(path), path)  # anew, since it may have been edited
