"""A method on one study, with every value that the config gives the two."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

from sbeb.errors import InputError
from sbeb.methods import ABLATED, CHANGES, MethodSettings
from sbeb.schema import Schema
from sbeb.studies.base import Study
from sbeb_workflow.config import sweep
from sbeb_workflow.config.keys import Config, StudyConfig, require_known
from sbeb_workflow.config.variants import StartOptions, Variant

SomeSchema = TypeVar("SomeSchema", bound=Schema)
Point = Mapping[str, Any]
# The arguments of a fit that a study's file supplies.
IN_THE_STUDYS_FILE = ("simulator", "prior", "bounds")


@dataclass(frozen=True)
class Arm:
    name: str
    variant: Variant
    study: StudyConfig
    values: sweep.Values
    """The study's options and the method's settings."""
    keywords: sweep.Values
    """Of the method's `run`. They are apart, since one may share its name with an option."""
    only_lengths: list[int] | None = None

    @classmethod
    def of(cls, variant: Variant, study: StudyConfig) -> Self:
        method = variant.method
        keywords = {key: value for key, value in study.keywords.items() if key in method.keywords}
        keywords |= variant.keywords
        # A variant's keyword takes the place of a setting that its method has no use for.
        replaced = [key for key in variant.keywords if not method.accepts(key)]
        values = {
            key: value
            for key, value in study.values.items()
            if key in study.kind.config_keys() or key not in replaced
        }
        return cls(variant.name, variant, study, {**values, **variant.values}, keywords)

    @cached_property
    def axes(self) -> sweep.Axes:
        for key in self._value_axes.keys() & self._keyword_axes.keys():
            if self.values[key] != self.keywords[key]:
                raise InputError(
                    f"{self.keywords[key].path}: {self.values[key].path} is swept too, and the "
                    "results have one column of that name. Rename the keyword, or sweep one of the "
                    "two."
                )
        return self._value_axes | self._keyword_axes

    @cached_property
    def _value_axes(self) -> sweep.Axes:
        return sweep.axes(self.values, self.study.kind, MethodSettings, StartOptions)

    @cached_property
    def _keyword_axes(self) -> sweep.Axes:
        return {
            key: sweep.not_empty(path, value)
            for key, (path, value) in self.keywords.items()
            if self.variant.method.keywords[key].is_swept_by(value)
        }

    def build(
        self, kind: type[SomeSchema], defaults: Mapping[str, Any], point: Point
    ) -> SomeSchema:
        given = {key: setting.value for key, setting in self.values.items()}
        given |= {key: point[key] for key in self._value_axes}
        if kind is not self.study.kind:  # a key that both have is the study's
            given = {k: v for k, v in given.items() if k not in self.study.kind.config_keys()}
        own = {key: value for key, value in given.items() if key in kind.config_keys()}
        try:
            return kind.checked({**defaults, **own})
        except InputError as error:
            raise self.located(error) from None

    def keywords_at(self, point: Point) -> dict[str, Any]:
        """All of them, with their defaults where the config is silent."""
        declared = self.variant.method.keywords
        found = {key: keyword.default for key, keyword in declared.items()}
        for key, (path, value) in self.keywords.items():
            try:
                found[key] = declared[key].read(point[key] if key in self._keyword_axes else value)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        return found

    def typed(self, keys: Iterable[str], point: Point, values: Mapping[str, Any]) -> dict[str, Any]:
        """Swept or tuned keys, as their types read them. `values` has the options and settings."""
        keywords = self.keywords_at(point)
        own = self._keyword_axes.keys() | (self.variant.tuned.keys() & keywords.keys())
        return {key: keywords[key] if key in own else values[key] for key in keys}

    def located(self, error: InputError) -> InputError:
        """The error, led by the path in the config of what is at fault.

        A study, which may be a user's, names one of its options by starting with `option: `.
        """
        key, _, reason = str(error).partition(": ")
        argument = error.argument or key
        options = self.study.kind.config_keys()
        if key in self.values:
            return InputError(f"{self.values[key].path}: {reason}")
        if key in options or key == "file":
            return InputError(f"{self.study.name}.{error}")
        if argument in IN_THE_STUDYS_FILE:
            return InputError(f"{self.study.name}.file: {error}")
        if "data" in options:
            return InputError(f"{self.study.name}.data: {error}")
        return InputError(f"{self.study.name}: {error}")

    def first_study(self) -> Study:
        return self.build(self.study.kind, {}, sweep.first(self.axes))

    def lengths(self, study: Study) -> list[int | None]:
        lengths = dict.fromkeys(study.lengths())
        return [n for n in lengths if self.only_lengths is None or n in self.only_lengths]


def arms_of(config: Config, study: StudyConfig) -> Iterator[Arm]:
    names = list(dict.fromkeys(study.runs.methods or config.top.methods))
    for name in names:
        yield Arm.of(config.variants[name], study)
    require_known(study.runs.ablation, CHANGES, f"{study.name}.ablation", "change")
    if "sbeb_plus" not in names:
        return  # an ablation has nothing to compare with
    whole = config.variants["sbeb_plus"]
    path = f"{study.name}.ablation"
    for change in study.runs.ablation:
        undo = {key: sweep.Given(path, value) for key, value in CHANGES[change].items()}
        yield Arm(
            ABLATED + change, whole, study, study.values | undo, {}, study.runs.ablation_lengths
        )
