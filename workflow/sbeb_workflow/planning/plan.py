"""From a checked config to the runs that it asks for."""

import functools
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from sbeb import library
from sbeb.bench.catalogue import tidy_sources
from sbeb.data.tables.reader import LARGEST_FILE
from sbeb.data.tables.text import check_size
from sbeb.errors import InputError
from sbeb.files import sha256_of
from sbeb.methods import MethodSettings, library_settings
from sbeb.methods.settings import NULL_IS_OFF
from sbeb.notes import note
from sbeb.studies.base import Study
from sbeb_workflow.config import sweep
from sbeb_workflow.config.keys import Config
from sbeb_workflow.config.variants import StartOptions, require_distinct_labels
from sbeb_workflow.instructions import in_force
from sbeb_workflow.planning.arms import Arm, Point, arms_of
from sbeb_workflow.planning.stored_run import StoredRun
from sbeb_workflow.store.runs import RunFinder

MOST_RUNS = 50_000
# Sweeping these need not read a large file again.
NOT_ABOUT_DATA = {"prior_shift", "prior_scale", "infected_share"}
# These choose among the paper's runs, or change none of them.
NOT_ABOUT_THE_PAPER = {"training_lengths", "data", "by_size", "shared", "threads", "workers"}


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
class Plan:
    config: Config
    entries: list[Entry]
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
        entries = _all_entries(config, arms, read_data, instructions)
        if not entries:
            raise InputError("methods: none of them applies to any of the studies. Try sbeb_plus.")
        _require_stand_ins_run(config, {entry.method for entry in entries})
        sections = {arm.study.name: arm.study for arm in arms}
        plain = config.variants["sbeb"]  # since a variant's `prior_scale` is not the study's
        studies = {name: Arm.of(plain, study).first_study() for name, study in sections.items()}
        given = [value for arm in arms for value in (*arm.values.values(), *arm.keywords.values())]
        used = frozenset(value.path for value in given)
        return cls(config, entries, studies, used, instructions, finder or RunFinder())

    @functools.cached_property
    def runs(self) -> dict[str, StoredRun]:
        return {entry.run.key: entry.run for entry in self.entries}

    def path_of(self, run: StoredRun) -> str:
        """Where it is stored, or is to be."""
        return self.finder.path_of(run.key)

    @functools.cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(key for entry in self.entries for key in entry.swept))


def _is_run(config: Config, arm: Arm) -> bool:
    return arm.study.name in config.top.studies and arm.variant.method.applies_to(arm.study.kind)


def _seeds(config: Config, arm: Arm) -> list[int]:
    runs = arm.study.runs
    return list(dict.fromkeys(runs.seeds_of.get(arm.name) or runs.seeds or config.top.seeds))


def _limit(config: Config, arms: list[Arm]) -> None:
    """Count before expanding anything."""
    total = 0
    for arm in arms:
        points = sweep.size(arm.axes, config.top.sweep)
        total += points * len(arm.lengths(arm.first_study())) * len(_seeds(config, arm))
    if total > MOST_RUNS:
        raise InputError(
            f"The config asks for {total:,} runs, and the limit is {MOST_RUNS:,}. Sweep fewer "
            "values or seeds, set `sweep: one_at_a_time`, or split it into several configs."
        )


def _require_stand_ins_run(config: Config, methods: set[str]) -> None:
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


def _all_entries(
    config: Config, arms: list[Arm], read_data: bool, instructions: Instructions
) -> list[Entry]:
    """Each once. The data are checked once for each way in which a study reads them."""
    entries = {}
    checked: set[tuple[str, str]] = set()
    for arm in arms:
        for point in sweep.points(arm.axes, config.top.sweep):
            study = arm.build(arm.study.kind, {}, point)
            reading = (arm.study.name, study.model_dump_json(exclude=NOT_ABOUT_DATA))
            try:
                data = _data_checksum(study)
                if read_data and reading not in checked:
                    checked.add(reading)
                    _note_if_altered(arm, study)
                    study.check_data()
            except InputError as error:
                raise arm.located(error) from None
            for entry in _entries(config, arm, study, point, data, instructions):
                entries[entry.method, repr(entry.swept), entry.run.key] = entry
    return list(entries.values())


def _entries(
    config: Config,
    arm: Arm,
    study: Study,
    point: Point,
    data: str | None,
    instructions: Instructions,
) -> Iterator[Entry]:
    method = arm.variant.method
    section = arm.study.runs
    settings = arm.build(MethodSettings, method.defaults(study), point)
    start = arm.build(StartOptions, {}, point)
    options = study.model_dump(mode="json")
    typed = arm.swept_at(point, settings.model_dump() | start.model_dump() | options)
    swept = {key: _as_cell(key, value) for key, value in typed.items()}
    effective = method.effective(settings)
    try:  # a matched method has all of its rounds' simulations in one
        MethodSettings.checked(effective)
    except InputError as error:
        raise InputError(f"{arm.name} on {arm.study.name}: {error}") from None
    keywords = arm.keywords_at(point)
    if section.check is None:
        check = study.is_table and method.returns_fit
    else:
        check = arm.name in section.check
    as_paper = _as_paper(arm, study, effective)
    is_of_library = method.name in library.METHODS or arm.study.name in library.STUDIES
    uses_library = is_of_library or study.is_table or check or library_settings.are_given(effective)
    for length in arm.lengths(study):
        own = dict(options)
        if "training_lengths" in options:
            own["training_lengths"] = [length]
        for seed in _seeds(config, arm):
            run = StoredRun(
                study=arm.study.name,
                method=method.name,
                length=length,
                seed=seed,
                options=own,
                settings=effective,
                check=check,
                count_failures=section.count_failures,
                data_sha256=data,
                keywords=keywords,
                uses_library=uses_library,
                prior_scale=start.prior_scale,
                instructions=instructions.built_in if method.is_built_in else instructions.users,
                portable=config.top.portable,
                study_file=section.file,
                data_file=study.data_file(),
                method_file=arm.variant.file,
            )
            yield Entry(arm.name, swept, run, as_paper)


def _as_cell(key: str, value: Any) -> Any:
    """A swept value as the results hold it. An empty cell would mean that it was not swept."""
    if value is None:
        return "off" if key in NULL_IS_OFF else "default"
    if isinstance(value, bool | int | float | str):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def _as_paper(arm: Arm, study: Study, effective: dict[str, Any]) -> bool:
    method = arm.variant.method
    kind = type(study)
    if arm.study.runs.file is not None or not method.is_built_in or arm.name != method.name:
        return False
    if is_altered(study):
        return False
    usual = method.effective(MethodSettings.checked(method.defaults(study)))
    ours = study.model_dump(exclude=NOT_ABOUT_THE_PAPER) | {"file": study.data_file()} | effective
    theirs = kind().model_dump(exclude=NOT_ABOUT_THE_PAPER) | {"file": kind().data_file()} | usual
    return all(ours[key] == theirs[key] for key in ours.keys() - NOT_ABOUT_THE_PAPER)


def is_altered(study: Study) -> bool:
    """Whether its data file has the name of a public data set, but not its content."""
    return study.data_file() in tidy_sources() and study.source() is None


def _note_if_altered(arm: Arm, study: Study) -> None:
    if arm.study.runs.file is None and is_altered(study):
        note(
            f"{study.data_file()} is not as it was published, so it is taken for data of your own, "
            "and tests no claim. Move it away, and the published file is made again."
        )


def _data_checksum(study: Study) -> str | None:
    file = study.data_file()
    source = study.source()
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
