"""From a checked config to the runs that it asks for."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from sbeb.data.reader import LARGEST_FILE
from sbeb.data.text import check_size
from sbeb.errors import InputError
from sbeb.files import sha256_of
from sbeb.methods import ABLATED, CHANGES, METHODS, MethodSettings
from sbeb.pipeline import fingerprint, sweep
from sbeb.pipeline.config import Config, StudyConfig, require_known
from sbeb.pipeline.run import Run
from sbeb.schema import Schema
from sbeb.studies.base import Study

MOST_RUNS = 50_000
SomeSchema = TypeVar("SomeSchema", bound=Schema)


@dataclass(frozen=True)
class Entry:
    """A run as the results name it. Sweep points that a run ignores share that run."""

    method: str
    swept: dict[str, Any]
    run: Run
    as_paper: bool
    """Whether the study and the method have the settings that `make paper` gives them."""


@dataclass(frozen=True)
class Arm:
    """A method of one study, with every value that the config gives it."""

    label: str
    base: str
    study: StudyConfig
    values: sweep.Values
    only_lengths: list[int] | None = None

    @property
    def axes(self) -> dict[str, list[Any]]:
        return sweep.axes(self.values, self.study.kind, MethodSettings)

    def build(self, kind: type[SomeSchema], defaults: Mapping[str, Any], point: Any) -> SomeSchema:
        given = {key: point.get(key, value) for key, (_, value) in self.values.items()}
        if kind is MethodSettings:
            given = {k: v for k, v in given.items() if k not in self.study.kind.model_fields}
        try:
            return kind.checked(
                {**defaults, **{k: v for k, v in given.items() if k in kind.model_fields}}
            )
        except InputError as error:
            raise self.located(error) from None

    def located(self, error: InputError) -> InputError:
        """Turn a message that starts with a key into one that starts with the key's path."""
        key, _, reason = str(error).partition(": ")
        if key in self.values:
            return InputError(f"{self.values[key][0]}: {reason}")
        if key in self.study.kind.model_fields:
            return InputError(f"{self.study.name}.{error}")
        if key in ("bounds", "prior") or key.startswith(
            ("The prior", "The bounds", "The simulator")
        ):
            return InputError(f"{self.study.name}.file: {error}")
        has_data = "data" in self.study.kind.model_fields
        return InputError(f"{self.study.name}{'.data' if has_data else ''}: {error}")

    def lengths(self, study: Study) -> list[int | None]:
        lengths = dict.fromkeys(study.lengths())
        return [n for n in lengths if self.only_lengths is None or n in self.only_lengths]


@dataclass(frozen=True)
class Plan:
    config: Config
    entries: list[Entry]
    studies: dict[str, Study]
    """Each study that runs, at its first sweep point."""
    used: frozenset[str] = frozenset()
    """The paths in the config of the settings that some run takes."""

    @classmethod
    def of(cls, raw: Mapping[str, Any], read_data: bool = True) -> Self:
        """Check the config and, if `read_data`, its data files. Raises InputError."""
        config = Config.checked(raw)
        every = [arm for study in config.studies.values() for arm in _arms(config, study)]
        arms = [arm for arm in every if _is_run(config, arm)]
        _limit(config, arms)
        _check_unused(config)
        studies: dict[str, Study] = {}
        entries, checked = {}, set()
        for arm in arms:
            for point in sweep.points(arm.axes):
                study = arm.build(arm.study.kind, {}, point)
                studies.setdefault(arm.study.name, study)
                try:
                    data = _data_checksum(study)
                    reading = (arm.study.name, study.model_dump_json(exclude=NOT_ABOUT_DATA))
                    if read_data and reading not in checked:
                        checked.add(reading)
                        study.check_data()
                except InputError as error:
                    raise arm.located(error) from None
                for entry in _entries(config, arm, study, point, data):
                    entries[entry.method, repr(entry.swept), entry.run.key] = entry
        used = frozenset(path for arm in arms for path, _ in arm.values.values())
        if not entries:
            raise InputError("methods: none of them applies to any of the studies. Try sbeb_plus.")
        return cls(config, list(entries.values()), studies, used)

    @functools.cached_property
    def runs(self) -> dict[str, Run]:
        return {entry.run.key: entry.run for entry in self.entries}

    @functools.cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(key for entry in self.entries for key in entry.swept))


# Sweeping these need not read a large file again.
NOT_ABOUT_DATA = {"prior_shift", "prior_scale", "infected_share"}
# These choose among the paper's runs, or change none of them.
NOT_ABOUT_THE_PAPER = {"training_lengths", "data", "by_size", "shared", "threads", "workers"}


def _arms(config: Config, study: StudyConfig) -> Iterator[Arm]:
    for label in dict.fromkeys(study.runs.methods or config.top.methods):
        variant = dict(config.top.variants.get(label, {"base": label}))
        base = variant.pop("base")
        own = {key: (f"variants.{label}.{key}", value) for key, value in variant.items()}
        yield Arm(label, base, study, study.values | own)
    require_known(study.runs.ablation, CHANGES, f"{study.name}.ablation", "change")
    if study.runs.ablation and "sbeb_plus" not in (study.runs.methods or config.top.methods):
        return  # nothing to compare with
    for change in study.runs.ablation:
        undo = {key: (f"{study.name}.ablation", value) for key, value in CHANGES[change].items()}
        values = study.values | undo
        yield Arm(ABLATED + change, "sbeb_plus", study, values, study.runs.ablation_lengths)


def _is_run(config: Config, arm: Arm) -> bool:
    return arm.study.name in config.top.studies and METHODS[arm.base].applies_to(arm.study.kind)


def _seeds(config: Config, arm: Arm) -> list[int]:
    runs = arm.study.runs
    return list(dict.fromkeys(runs.seeds_of.get(arm.label) or runs.seeds or config.top.seeds))


def _limit(config: Config, arms: list[Arm]) -> None:
    """Count before expanding anything."""
    total = 0
    for arm in arms:
        study = arm.build(arm.study.kind, {}, next(sweep.points(arm.axes)))
        total += sweep.size(arm.axes) * len(arm.lengths(study)) * len(_seeds(config, arm))
    if total > MOST_RUNS:
        raise InputError(
            f"The config asks for {total:,} runs, and the limit is {MOST_RUNS:,}. Sweep fewer "
            "values or seeds, or split it into several configs."
        )


def _check_unused(config: Config) -> None:
    """A wrong value is an error even in a section or a variant that is not run today."""
    for study in config.studies.values():
        arms = [Arm("", "sbeb", study, study.values)]
        for label, variant in config.top.variants.items():
            own = {k: (f"variants.{label}.{k}", v) for k, v in variant.items() if k != "base"}
            arms.append(Arm(label, "sbeb", study, study.values | own))
        for arm in arms:
            first = next(sweep.points(arm.axes))
            others = [{key: value} for key, values in arm.axes.items() for value in values[1:]]
            for change in [{}, *others]:
                arm.build(MethodSettings, {}, first | change)
                arm.build(study.kind, {}, first | change)


def _entries(
    config: Config, arm: Arm, study: Study, point: dict[str, Any], data: str | None
) -> Iterator[Entry]:
    method = METHODS[arm.base]
    settings = arm.build(MethodSettings, method.defaults(study), point)
    options = study.model_dump(mode="json")
    resolved = settings.model_dump() | options
    # An empty cell would mean that the key was not swept.
    swept = {key: "default" if resolved[key] is None else resolved[key] for key in point}
    effective = method.effective(settings)
    code = fingerprint.of_study(arm.study.kind, arm.study.runs.file)
    checked = arm.study.runs.check
    check = study.is_table if checked is None else arm.label in checked
    as_paper = _as_paper(arm, study, effective)
    for length in arm.lengths(study):
        own = options | ({"training_lengths": [length]} if "training_lengths" in options else {})
        for seed in _seeds(config, arm):
            run = Run(
                arm.study.name,
                arm.base,
                length,
                seed,
                own,
                effective,
                check,
                arm.study.runs.count_failures,
                code,
                data,
                arm.study.runs.file,
                study.data_file(),
            )
            yield Entry(arm.label, swept, run, as_paper)


def _as_paper(arm: Arm, study: Study, effective: dict[str, Any]) -> bool:
    method, kind = METHODS[arm.base], type(study)
    if arm.study.runs.file is not None or arm.label != arm.base:
        return False
    usual = method.effective(MethodSettings.checked(method.defaults(study)))
    ours = study.model_dump(exclude=NOT_ABOUT_THE_PAPER) | {"file": study.data_file()} | effective
    theirs = kind().model_dump(exclude=NOT_ABOUT_THE_PAPER) | {"file": kind().data_file()} | usual
    return all(ours[key] == theirs[key] for key in ours.keys() - NOT_ABOUT_THE_PAPER)


def _data_checksum(study: Study) -> str | None:
    file, source = study.data_file(), study.source()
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
