"""From a checked config to the runs that it asks for."""

import functools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sbeb.bench.catalogue import source_of
from sbeb.data.tables.reader import LARGEST_FILE
from sbeb.data.tables.text import check_size
from sbeb.errors import InputError
from sbeb.files import sha256_of
from sbeb.methods import MethodSettings
from sbeb.notes import listed, note
from sbeb.studies.base import Study
from sbeb_workflow.config import sweep
from sbeb_workflow.config.keys import Config
from sbeb_workflow.config.variants import StartOptions, require_distinct_labels
from sbeb_workflow.instructions import in_force
from sbeb_workflow.planning.arms import Arm, arms_of
from sbeb_workflow.planning.entries import ArmAtPoint, Entry, Instructions, is_altered, seeds_of
from sbeb_workflow.planning.stored_run import StoredRun
from sbeb_workflow.planning.tuning import Tuning
from sbeb_workflow.store.runs import RunFinder

MOST_RUNS = 50_000
# Sweeping these need not read a large file again.
NOT_ABOUT_DATA = {"prior_shift", "prior_scale", "infected_share"}


@dataclass(frozen=True)
class Plan:
    config: Config
    entries: list[Entry]
    tunings: list[Tuning]
    studies: dict[str, Study]
    """Each study that runs, at its first sweep point."""
    used: frozenset[str]
    """The paths in the config of the settings that some run takes."""
    instructions: Instructions
    finder: RunFinder

    @classmethod
    def of(
        cls,
        raw: Mapping[str, Any],
        read_data: bool = True,
        instructions: Instructions | None = None,
        finder: RunFinder | None = None,
    ) -> Self:
        """Check the config and, if `read_data`, its data files. Raises InputError.

        `instructions` are another machine's, to use in place of this one's.
        """
        config = Config.checked(raw)
        instructions = instructions or Instructions(
            in_force(config.top.portable, os.environ),
            in_force(config.top.portable, os.environ, is_users_method=True),
        )
        every = [arm for study in config.studies.values() for arm in arms_of(config, study)]
        arms = [arm for arm in every if _is_run(config, arm)]
        _limit(config, arms)
        _check_unused(config)
        variants = {arm.variant.name: arm.variant for arm in arms}
        require_distinct_labels(list(variants.values()), config.top.variants)
        _require_fresh_tuning_seeds(config, arms, is_given="tuning_seeds" in raw)
        finder = finder or RunFinder()
        entries, tunings = _entries_and_tunings(
            _points(config, arms, read_data, instructions), finder
        )
        if not entries:
            raise InputError("methods: none of them applies to any of the studies. Try sbeb_plus.")
        _require_named_methods_run(config, {entry.method for entry in entries})
        sections = {arm.study.name: arm.study for arm in arms}
        plain = config.variants["sbeb"]  # since a variant's `prior_scale` is not the study's
        studies = {name: Arm.of(plain, study).first_study() for name, study in sections.items()}
        given = [value for arm in arms for value in (*arm.values.values(), *arm.keywords.values())]
        used = frozenset(value.path for value in given)
        return cls(config, entries, tunings, studies, used, instructions, finder)

    @functools.cached_property
    def runs(self) -> dict[str, StoredRun]:
        """By key, with those on the tuning seeds."""
        candidates = [candidate for tuning in self.tunings for candidate in tuning.candidates]
        runs = [run for candidate in candidates for run in candidate.runs]
        return {run.key: run for run in [*runs, *(entry.run for entry in self.entries)]}

    @functools.cached_property
    def tunings_by_name(self) -> dict[str, Tuning]:
        return {tuning.name: tuning for tuning in self.tunings}

    def path_of(self, run: StoredRun) -> str:
        """Where it is stored, or is to be."""
        return self.finder.path_of(run.key)

    @functools.cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(key for entry in self.entries for key in entry.swept))


def _is_run(config: Config, arm: Arm) -> bool:
    return arm.study.name in config.top.studies and arm.variant.method.applies_to(arm.study.kind)


def _limit(config: Config, arms: list[Arm]) -> None:
    """Count before expanding anything."""
    total = 0
    for arm in arms:
        points = sweep.size(arm.axes, config.top.sweep)
        seeds = len(seeds_of(config, arm))
        if arm.variant.tuned:
            candidates = math.prod(len(given.value) for given in arm.variant.tuned.values())
            seeds += candidates * len(config.top.tuning_seeds)
        total += points * len(arm.lengths(arm.first_study())) * seeds
    if total > MOST_RUNS:
        raise InputError(
            f"The config asks for {total:,} runs, and the limit is {MOST_RUNS:,}. Sweep fewer "
            "values or seeds, set `sweep: one_at_a_time`, or split it into several configs."
        )


def _require_fresh_tuning_seeds(config: Config, arms: list[Arm], is_given: bool) -> None:
    if not (is_given or any(arm.variant.tuned for arm in arms)):
        return
    reported = {seed for arm in arms for seed in seeds_of(config, arm)}
    if both := reported.intersection(config.top.tuning_seeds):
        raise InputError(
            f"tuning_seeds: they overlap `seeds`, at {listed(sorted(both))}, so tuning would see "
            f"the reported runs. Give others, such as {{from: {max(reported) + 1}, count: 3}}."
        )


def _require_named_methods_run(config: Config, methods: set[str]) -> None:
    if config.top.baseline is not None and config.top.baseline not in methods:
        raise InputError(f"baseline: no study runs {config.top.baseline}. Add it to `methods`.")
    for title, stand_ins in config.top.stand_ins.items():
        for name in stand_ins.values():
            if name not in methods:
                raise InputError(f"stand_ins.{title}: no study runs {name}. Add it to `methods`.")


def _check_unused(config: Config) -> None:
    """A wrong value is an error even in a section or a variant that is not run today."""
    for study in config.studies.values():
        for name in ["sbeb", *config.top.variants]:
            arm = Arm.of(config.variants[name], study)
            for point in sweep.points(arm.axes, "one_at_a_time"):
                arm.keywords_at(point)
                for kind in (MethodSettings, study.kind, StartOptions):
                    arm.build(kind, {}, point)


def _points(
    config: Config, arms: list[Arm], read_data: bool, instructions: Instructions
) -> Iterator[ArmAtPoint]:
    """The data are checked once for each way in which a study reads them."""
    checked: set[tuple[str, str]] = set()
    for arm in arms:
        for point in sweep.points(arm.axes, config.top.sweep):
            study = arm.build(arm.study.kind, {}, point)
            reading = (arm.study.name, study.model_dump_json(exclude=NOT_ABOUT_DATA))
            try:
                data = _data_checksum(study)
                if read_data and reading not in checked:
                    checked.add(reading)
                    _check_data(arm, study)
            except InputError as error:
                raise arm.located(error) from None
            yield ArmAtPoint(config, arm, point, study, data, instructions)


def _entries_and_tunings(
    points: Iterator[ArmAtPoint], finder: RunFinder
) -> tuple[list[Entry], list[Tuning]]:
    """Each once."""
    entries = {}
    tunings = {}
    for point in points:
        if tuning := point.tuning(finder):
            tunings[tuning.method, repr(tuning.swept), tuning.name] = tuning
        for entry in point.entries(tuning):
            entries[entry.method, repr(entry.swept), entry.run.key] = entry
    return list(entries.values()), list(tunings.values())


def _check_data(arm: Arm, study: Study) -> None:
    if arm.study.runs.file is None and is_altered(study):
        note(
            f"{study.data_file()} is not as it was published, so it is taken for data of your own, "
            "and tests no claim. Move it away, and the published file is made again."
        )
    # A study that knows its download can check its options before that is there.
    if source_of(study) is None or study.source() or Path(study.data_file() or "").exists():
        study.check_data()


def _data_checksum(study: Study) -> str | None:
    file = study.data_file()
    source = source_of(study)
    if file is None:
        return None
    if source is not None and not Path(file).exists():
        return source.tidy_sha256
    check_size(Path(file), LARGEST_FILE)
    status = Path(file).stat()
    return _file_checksum(Path(file).resolve(), status.st_mtime_ns, status.st_size)


@functools.cache
def _file_checksum(path: Path, *version: int) -> str:
    return sha256_of(path)
