"""From an arm at one sweep point to its runs."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sbeb import library
from sbeb.bench.catalogue import source_of, tidy_sources
from sbeb.errors import MOST_LISTED, InputError
from sbeb.methods import MethodSettings, library_settings
from sbeb.methods.settings import NULL_IS_OFF
from sbeb.notes import listed
from sbeb.studies import named_priors
from sbeb.studies.base import Study
from sbeb_workflow.config.keys import Config
from sbeb_workflow.config.variants import StartOptions
from sbeb_workflow.planning.arms import Arm, Point
from sbeb_workflow.planning.stored_run import StoredRun
from sbeb_workflow.planning.tuning import Candidate, Tuning
from sbeb_workflow.store.runs import RunFinder

# These choose among the paper's runs, or change none of them.
NOT_ABOUT_THE_PAPER = {"training_lengths", "data", "by_size", "shared", "threads", "workers"}
PRIOR_KEYS = ("true_prior", "fixed_prior")


class Instructions(NamedTuple):
    """The settings of processor instructions that runs are made under."""

    built_in: dict[str, str]
    users: dict[str, str]  # for the methods in a user's files


@dataclass(frozen=True)
class Entry:
    """A run as the results name it. Sweep points that a run ignores share that run."""

    method: str
    swept: dict[str, Any]
    run: StoredRun
    as_paper: bool
    """Whether the study and the method have the settings that `make paper` gives them."""


@dataclass(frozen=True)
class ArmAtPoint:
    config: Config
    arm: Arm
    point: Point
    study: Study
    data_sha256: str | None
    instructions: Instructions

    def entries(self, tuning: Tuning | None) -> list[Entry]:
        swept = self._cells(self.arm, self.point)
        runs = list(self._runs(self.arm, self.study, seeds_of(self.config, self.arm)))
        if tuning is not None:
            runs = [replace(run, tuning=tuning.name) for run in runs]
        as_paper = bool(runs) and self._as_paper(runs[0].settings)
        return [Entry(self.arm.name, swept, run, as_paper) for run in runs]

    def tuning(self, finder: RunFinder) -> Tuning | None:
        variant = self.arm.variant
        if not variant.tuned:
            return None
        study = self._for_tuning(self.study)
        seeds = list(dict.fromkeys(self.config.top.tuning_seeds))
        candidates = []
        for values in itertools.product(*(own.value for own in variant.tuned.values())):
            chosen = dict(zip(variant.tuned, values, strict=True))
            arm = Arm.of(variant.at(chosen), self.arm.study)
            reported = arm.build(arm.study.kind, {}, self.point)
            # A candidate that diverges is a finding of the tuning, and no error.
            runs = [
                replace(run, count_failures=True, check=False, keep_draws=0)
                for run in self._runs(arm, self._for_tuning(reported), seeds)
            ]
            paths = [finder.path_of(run.key) for run in runs]
            options = reported.model_dump(mode="json", include=set(chosen))
            cells = replace(self, study=reported)._cells(arm, chosen)
            candidates.append(Candidate(cells, options, runs, paths))
        return Tuning(
            study=self.arm.study.name,
            method=self.arm.name,
            swept=self._cells(self.arm, self.point),
            metric=study.metric,
            seeds=seeds,
            has_own_split=study is not self.study,
            candidates=candidates,
        )

    def _for_tuning(self, study: Study) -> Study:
        try:
            split = study.for_tuning()
            _require_own_holdout(split, study)
        except InputError as error:
            where = f"variants.{self.arm.variant.name}.tune"
            raise InputError(
                f"{where}: it cannot be tuned on {self.arm.study.name}: {error}"
            ) from None
        return split

    def _settings(self, arm: Arm) -> MethodSettings:
        return arm.build(MethodSettings, arm.variant.method.defaults(self.study), self.point)

    def _cells(self, arm: Arm, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The values of these keys, as their types read them and as the results hold them."""
        values = self._settings(arm).model_dump()
        values |= arm.build(StartOptions, {}, self.point).model_dump()
        values |= self.study.model_dump(mode="json")
        return {
            key: _as_cell(key, value) for key, value in arm.typed(keys, self.point, values).items()
        }

    def _runs(self, arm: Arm, study: Study, seeds: list[int]) -> Iterator[StoredRun]:
        method = arm.variant.method
        section = arm.study.runs
        effective = method.effective(self._settings(arm))
        try:  # a matched method has all of its rounds' simulations in one
            MethodSettings.checked(effective)
        except InputError as error:
            raise InputError(f"{arm.name} on {arm.study.name}: {error}") from None
        if section.check is None:
            check = study.is_table and method.returns_fit
        else:
            check = arm.name in section.check
        is_of_library = method.name in library.METHODS or arm.study.name in library.STUDIES
        needs_library = study.is_table or check or library_settings.are_given(effective)
        first = StoredRun(
            study=arm.study.name,
            method=method.name,
            seed=seeds[0],
            options=study.model_dump(mode="json"),
            settings=effective,
            keywords=arm.keywords_at(self.point),
            prior_scale=arm.build(StartOptions, {}, self.point).prior_scale,
            check=check,
            count_failures=section.count_failures,
            keep_draws=self.config.top.keep_draws,
            study_file=section.file,
            method_file=arm.variant.file,
            data_file=study.data_file(),
            data_sha256=self.data_sha256,
            instructions=self.instructions.built_in
            if method.is_built_in
            else self.instructions.users,
            portable=self.config.top.portable,
            uses_library=is_of_library or needs_library,
        )
        for length in arm.lengths(study):
            options = dict(first.options)
            if "training_lengths" in options:
                options["training_lengths"] = [length]
            for seed in seeds:
                yield replace(first, length=length, seed=seed, options=options)

    def _as_paper(self, effective: dict[str, Any]) -> bool:
        method = self.arm.variant.method
        study = self.study
        is_built_in = self.arm.study.runs.file is None and method.is_built_in
        if not is_built_in or self.arm.name != method.name or is_altered(study):
            return False
        papers = type(study)()
        usual = method.effective(MethodSettings.checked(method.defaults(study)))
        ours = study.model_dump() | {"file": study.data_file()} | effective
        theirs = papers.model_dump() | {"file": papers.data_file()} | usual
        return all(ours[key] == theirs[key] for key in ours.keys() - NOT_ABOUT_THE_PAPER)


def _require_own_holdout(split: Study, reported: Study) -> None:
    if split is reported and reported.data_file() is None:
        return  # its units are simulated anew at each seed
    if all(getattr(split, key) == getattr(reported, key) for key in type(reported).model_fields):
        raise InputError(
            "its `for_tuning` changes none of its options, so tuning would see the reported "
            f"hold-out. Its options are {listed(type(reported).model_fields, MOST_LISTED)}."
        )


def seeds_of(config: Config, arm: Arm) -> list[int]:
    runs = arm.study.runs
    return list(dict.fromkeys(runs.seeds_of.get(arm.name) or runs.seeds or config.top.seeds))


def is_altered(study: Study) -> bool:
    """Whether its data file has the name of a public data set, but not its content."""
    return study.data_file() in tidy_sources() and source_of(study) is None


def _as_cell(key: str, value: Any) -> Any:
    """An empty cell would mean that the key was not swept."""
    if value is None:
        return "off" if key in NULL_IS_OFF else "default"
    if isinstance(value, bool | int | float | str):
        return value
    if key in PRIOR_KEYS and isinstance(value, Mapping):
        return named_priors.described(value)
    return json.dumps(value, ensure_ascii=False, default=str)
