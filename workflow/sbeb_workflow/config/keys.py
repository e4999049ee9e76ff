"""The config's keys, checked. docs/config.md is made from the docstrings here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from sbeb.bench.catalogue import METHODS, PAPERS_METHODS, STUDIES, study_class
from sbeb.errors import InputError, nearest, suggestion
from sbeb.methods import MethodSettings
from sbeb.schema import Schema
from sbeb.studies.base import Study
from sbeb_workflow.config.seeds import Seeds
from sbeb_workflow.config.sweep import Given
from sbeb_workflow.config.variants import Variant, all_variants

NAME = re.compile(r"[^\W_][\w.+ -]{0,79}(?<![ .])")
NAME_RULE = "should start with a letter or digit, and hold only those, spaces and _ . + -"

# Method settings that a study may also have as options of its own, which then come first.
STUDIES_FIRST = (
    "population",
    "optimiser",
    "refit",
    "encoder",
    "on_error",
    "expect_noise",
    "workers",
    "pieces",
    "timeout",
)
# Top-level keys that a study of one's own may have as its name.
FREE_NAMES = (
    "sweep",
    "portable",
    "stand_ins",
    "show_costs",
    "baseline",
    "figures",
    "keep_draws",
    "tuning_seeds",
)
# A variant may take the name of any other method, so that a new one never breaks a config.
RESERVED_METHODS = (
    *PAPERS_METHODS,
    "fixed_prior_matched",
    "oracle_matched",
    "sbeb_plus",
    "persistence",
)
Unread = object  # a value stays as it was typed, until its own key's type reads it
AS_IT_IS = "as in the paper"  # the column of sensitivity.csv that has no stand-in


def _safe_name(name: str) -> str:
    if not NAME.fullmatch(name):
        raise ValueError(NAME_RULE)
    return name


def _titled(stand_ins: Any) -> Any:
    if not isinstance(stand_ins, Mapping):
        raise ValueError("needs a title above it, as in `wider: {fixed_prior: my_variant}`")
    return stand_ins


class Page(Schema):
    width: float | None = Field(default=None, ge=3, le=30)
    font_size: float = Field(default=9, ge=4, le=24)


def _as_page(given: Any) -> Any:
    return given or {}


class TopLevel(Schema):
    name: Annotated[str, AfterValidator(_safe_name)] = "paper"
    """Results go to `results/<name>/` and figures to `figures/<name>/`. A `--configfile` that
    gives none takes its file's name."""
    studies: list[str] = Field(min_length=1)
    """The studies to run."""
    methods: list[str] = Field(min_length=1)
    """The methods to run. One that does not apply to a study is left out of it."""
    seeds: Seeds
    """Each run is repeated with each of these: a list, or a range as in `{from: 0, count: 10}`."""
    tuning_seeds: Seeds = Field(default=[100, 101, 102])
    """Those on which a variant's candidates under `tune` are tried. None may be among `seeds`."""
    baseline: str | None = None
    """The method that `pairs.csv` sets the others against. If empty (null): `sbeb`, if it runs."""
    settings: dict[str, Unread] = Field(default={})
    """Method settings and study options, for every study that has them."""
    variants: dict[str, dict[str, Unread]] = Field(default={})
    """Methods of your own, by name: a `file` or a `base` method, with its settings."""
    sweep: Literal["grid", "one_at_a_time"] = "grid"
    """`grid` runs every combination of the swept keys' values. `one_at_a_time` varies one key at a
    time, with each other key at its first value."""
    portable: bool = True
    """Have every job use the same processor instructions, so that machines give the same digits."""
    stand_ins: dict[str, Annotated[dict[str, str], BeforeValidator(_titled)]] = Field(default={})
    """Changes to judge the paper's claims under, in `sensitivity.csv`. Each has a title, and says
    which method stands in for which of the paper's: `wider: {fixed_prior: my_variant}`."""
    show_costs: bool = False
    """Write `costs.csv`, and draw the scores against simulations and against seconds."""
    keep_draws: int = Field(default=0, ge=0, le=100_000)
    """Write this many posterior draws of each run to `results/<name>/draws/`."""
    figures: Annotated[Page, BeforeValidator(_as_page)] = Page()
    """`{width: 5.5, font_size: 9}` gives every figure that width in inches, and that size of type
    in points."""


class StudyRuns(Schema):
    file: str | None = None
    """The Python file of a study of your own: `simulate` and `prior`, or a study class."""
    methods: list[str] | None = Field(default=None, min_length=1)
    """Replaces the top-level `methods` for this study."""
    seeds: Seeds | None = None
    """Replaces the top-level `seeds` for this study."""
    seeds_of: dict[str, Seeds] = Field(default={})
    """Other seeds for some of the methods, by name."""
    ablation_lengths: list[int] | None = Field(default=None, min_length=1)
    """Limits the ablation to these values of R."""
    ablation: list[str] = Field(default=[])
    """Ways in which `sbeb_plus` differs from the paper's method. For each, `sbeb_plus` gets an
    extra run with only that change undone."""
    check: list[str] | None = None
    """Methods whose fits get `fit.check()`: see `checks.csv` and the metrics `check_*`. If empty
    (null): none, or all for a study of a table."""
    count_failures: bool = False
    """For stress tests: a fit that diverges is recorded as `failed`, but the command does not end
    with an error."""


@dataclass(frozen=True)
class StudyConfig:
    name: str
    kind: type[Study]
    runs: StudyRuns
    values: dict[str, Given]
    """Its options and method settings, by key."""
    keywords: dict[str, Given]
    """The same, of the keys that only some methods' `run` has."""


@dataclass(frozen=True)
class Config:
    top: TopLevel
    studies: dict[str, StudyConfig]
    """Every study that is listed or has a section."""
    variants: dict[str, Variant]
    """Every method that the config can name."""

    @classmethod
    def checked(cls, raw: Mapping[str, Any]) -> Self:
        sections = {str(key): value for key, value in raw.items() if _is_section(key, value)}
        own = [k for k, v in sections.items() if isinstance(v, Mapping) and "file" in v]
        for key in sections:
            if key not in STUDIES and key not in own:
                raise _unknown_top_level_key(key)
        given = {k: v for k, v in raw.items() if k not in sections}
        given |= {key: given.get(key) or {} for key in ("settings", "variants")}
        top = TopLevel.checked(given)
        require_known(top.studies, [*STUDIES, *own], "studies", "study")
        _check_names_of_variants(top)
        variants = all_variants(top.variants)
        require_methods(top.methods, variants, "methods")
        require_methods(filter(None, [top.baseline]), variants, "baseline")
        _check_stand_ins(top, variants)
        keywords = [key for variant in variants.values() for key in variant.method.keywords]
        studies = {
            name: _study(name, sections.get(name), top, keywords)
            for name in dict.fromkeys([*top.studies, *sections])
        }
        valid = [*MethodSettings.model_fields, *keywords]
        valid += [key for study in studies.values() for key in study.kind.config_keys()]
        if top.settings.keys() - valid:  # only then, since some studies are slow to import
            valid += [key for name in STUDIES for key in study_class(name).config_keys()]
        require_keys(top.settings, valid, "settings.")
        return cls(top, studies, variants)


def _is_section(key: Any, value: Any) -> bool:
    if key in FREE_NAMES:
        return isinstance(value, Mapping) and "file" in value
    return key not in TopLevel.model_fields


def require_known(names: Iterable[str], valid: Iterable[str], path: str, what: str) -> None:
    for name in names:
        if name not in valid:
            raise InputError(f"{path}: unknown {what} '{name}'.{suggestion(name, valid)}")


def require_methods(names: Iterable[str], valid: Iterable[str], path: str) -> None:
    for name in names:
        if name not in valid and name.endswith(".py"):
            raise InputError(
                f"{path}: unknown method '{name}'. Name it under `variants`, as in "
                f"`mine: {{file: {name}}}`, and list `mine`."
            )
        require_known([name], valid, path, "method")


def require_keys(keys: Iterable[str], valid: list[str], where: str) -> None:
    for key in keys:
        if key not in valid:
            raise InputError(f"{where}{key}: unknown key.{suggestion(key, valid)}")


def _unknown_top_level_key(key: str) -> InputError:
    settings = [*MethodSettings.model_fields, "units", "noise", "prior_shift", "prior_scale"]
    if key in METHODS:
        return InputError(f"{key}: unknown key. A method's own settings go under `variants`.")
    match = nearest(key, [*TopLevel.model_fields, *STUDIES, *settings])
    if match is None:
        return InputError(
            f"{key}: unknown key. The keys are {', '.join(TopLevel.model_fields)} and the studies' "
            "names. The section of a study of your own needs `file`."
        )
    path = f"settings.{match}" if match in settings else match
    return InputError(f"{key}: unknown key. Did you mean '{path}'?")


def _check_names_of_variants(top: TopLevel) -> None:
    for name in top.variants:
        if name in RESERVED_METHODS or not NAME.fullmatch(name):
            raise InputError(f"variants.{name}: the name must be new, and {NAME_RULE}.")


def _check_stand_ins(top: TopLevel, variants: Iterable[str]) -> None:
    for title, stand_ins in top.stand_ins.items():
        path = f"stand_ins.{title}"
        if title in ("claim", "statement", AS_IT_IS):
            raise InputError(f"{path}: sensitivity.csv has a column of that name. Rename it.")
        require_known(stand_ins, PAPERS_METHODS, path, "method of the paper")
        require_methods(stand_ins.values(), variants, path)


def _study(name: str, section: Any, top: TopLevel, keywords: list[str]) -> StudyConfig:
    if section is None:
        section = {}
    if not isinstance(section, Mapping):
        raise InputError(f"{name}: should be a map of settings, not {repr(section)[:60]}.")
    if not NAME.fullmatch(name):
        raise InputError(f"{name}: a study's name {NAME_RULE}.")
    own = {key: value for key, value in section.items() if key in StudyRuns.model_fields}
    runs = StudyRuns.checked(own, f"{name}.")
    methods = [*METHODS, *top.variants]
    require_methods(runs.methods or [], methods, f"{name}.methods")
    require_methods(runs.seeds_of, methods, f"{name}.seeds_of")
    require_methods(runs.check or [], methods, f"{name}.check")
    kind = _study_class(name, runs.file)
    keys = [*kind.config_keys(), *MethodSettings.model_fields]
    require_keys(section, [*keys, *keywords, *StudyRuns.model_fields], f"{name}.")
    given = {key: Given(f"settings.{key}", value) for key, value in top.settings.items()}
    for key, value in section.items():
        if key not in own:
            given[key] = Given(f"{name}.{key}", value)
    values = {key: value for key, value in given.items() if key in keys}
    others = {key: value for key, value in given.items() if key in keywords and key not in keys}
    return StudyConfig(name, kind, runs, values, others)


def _study_class(name: str, file: str | None) -> type[Study]:
    try:
        kind = study_class(name, file)
    except InputError as error:
        raise InputError(f"{name}.file: {error}") from None
    reserved = [*MethodSettings.model_fields, *StudyRuns.model_fields]
    for key in kind.config_keys():
        if key in reserved and key not in STUDIES_FIRST:
            raise InputError(
                f"{name}.file: rename the option or keyword '{key}'; the workflow uses that name."
            )
    return kind
