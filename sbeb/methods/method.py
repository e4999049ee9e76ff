"""A method's file: its function `run(task, rng)`, and what it declares beside that."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from sbeb.errors import InputError, suggestion
from sbeb.methods.keywords import Keyword
from sbeb.methods.settings import BUDGET, PAPER, SIMULATOR, MethodSettings
from sbeb.studies.base import Study

# What a method may need that no real study has, and whether a study has it.
NEEDS: dict[str, Callable[[type[Study]], bool]] = {
    "true_prior": lambda study: "oracle" in study.baselines,
    "log_likelihood": lambda study: study.has_likelihood(),
}
VARIANT_KEYS = ("base", "file", "label", "prior_scale")


@dataclass(frozen=True)
class Method:
    name: str  # of its file. With the study, R and seed, it decides the method's random numbers.
    path: Path
    module: ModuleType
    keywords: dict[str, Keyword]
    needs: tuple[str, ...]
    is_built_in: bool

    @classmethod
    def of(cls, module: ModuleType, path: Path, is_built_in: bool = False) -> Self:
        if not callable(getattr(module, "run", None)):
            raise InputError(f"{path} must define a function run(task, rng).")
        name = re.sub(r"[^\w.+-]", "_", path.stem)[:80]
        return cls(
            name, path, module, _keywords(module.run, path), _needs(module, path), is_built_in
        )

    @classmethod
    def of_function(cls, run: Callable[..., Any], name: str | None = None) -> Self:
        """As in a notebook. Its attributes are its declarations, as in `run.needs = ...`."""
        module = ModuleType("function")
        vars(module).update(getattr(run, "__dict__", {}), run=run)
        file = getattr(getattr(run, "__code__", None), "co_filename", "function")
        return replace(cls.of(module, Path(file)), name=name or getattr(run, "__name__", "run"))

    @property
    def description(self) -> str:
        first_paragraph, _, _ = (self.module.__doc__ or "").partition("\n\n")
        return " ".join(first_paragraph.split())

    @property
    def label(self) -> str | None:
        """Its name in tables and figures."""
        label = getattr(self.module, "label", None)
        return label if isinstance(label, str) else None

    @property
    def is_reference(self) -> bool:
        return bool(self.needs)

    @property
    def keeps_budget(self) -> bool:
        """If not, it may pass `task.budget`. Its simulations are counted and shown all the same."""
        return bool(getattr(self.module, "keeps_budget", True))

    @property
    def returns_fit(self) -> bool:
        """Whether its result is that of `task.fit` or of `paper.run_from`. It then has a round for
        each of its settings', and on a long table the workflow makes more files from it.
        """
        return bool(getattr(self.module, "returns_fit", False))

    @property
    def learns_prior(self) -> bool:
        """Whether it does so in one stage. A method with rounds need not declare it."""
        return bool(getattr(self.module, "learns_prior", False))

    @property
    def takes_settings(self) -> bool:
        parameter = inspect.signature(self.module.run).parameters.get("settings")
        return parameter is not None and "settings" not in self.keywords

    def other_keywords(self) -> set[str]:
        """Those of `run` that a config cannot give, such as one whose default is an array."""
        names = set(list(inspect.signature(self.module.run).parameters)[2:])
        return names - self.keywords.keys() - {"settings"}

    def may_use_torch(self) -> bool:
        if self.is_built_in or self.takes_settings or self.returns_fit:
            return True
        return self.path.is_file() and b"torch" in self.path.read_bytes()

    def accepts(self, setting: str) -> bool:
        """Whether a variant of it may give this field of `MethodSettings`."""
        return self.is_built_in or self.takes_settings or setting in (*BUDGET, *SIMULATOR)

    def has_rounds(self, settings: Mapping[str, Any]) -> bool:
        if inspect.isgeneratorfunction(self.module.run):
            return True
        return self.returns_fit and bool(settings.get("rounds"))

    def applies_to(self, study: type[Study]) -> bool:
        if not all(NEEDS[need](study) for need in self.needs):
            return False
        return not hasattr(self.module, "applies_to") or bool(self.module.applies_to(study))

    def defaults(self, study: Study) -> dict[str, Any]:
        """Its settings where the config gives none: the paper's, unless it has its own."""
        if hasattr(self.module, "default_settings"):
            return {**study.settings, **self.module.default_settings(study)}
        return {**study.settings, **PAPER}

    def effective(self, settings: MethodSettings) -> dict[str, Any]:
        """The settings that bear on this method's result, so that equal runs are made once."""
        if hasattr(self.module, "used_settings"):
            return dict(self.module.used_settings(settings))
        if self.takes_settings:
            return settings.model_dump()
        return settings.model_dump(include={*BUDGET, *SIMULATOR})


def _keywords(run: Callable[..., Any], path: Path) -> dict[str, Keyword]:
    signature = inspect.signature(run)
    try:
        signature.bind_partial("task", "rng")
    except TypeError:
        raise InputError(f"{path}: run must take task and rng first, not {signature}.") from None
    keywords = {}
    for name, parameter in list(signature.parameters.items())[2:]:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if name == "settings" and parameter.default in (parameter.empty, None):
            continue
        if parameter.default is parameter.empty:
            raise InputError(f"{path}: give run's keyword '{name}' a default.")
        if name in VARIANT_KEYS:
            raise InputError(f"{path}: rename run's keyword '{name}'; a variant has that key.")
        if keyword := Keyword.of(parameter):
            keywords[name] = keyword
    return keywords


def _needs(module: ModuleType, path: Path) -> tuple[str, ...]:
    declared = getattr(module, "needs", ())
    needs = list(declared) if isinstance(declared, list | tuple | set) else [declared]
    for need in needs:
        if not isinstance(need, str) or need not in NEEDS:
            raise InputError(f"{path}: needs: unknown need {need!r}.{suggestion(need, NEEDS)}")
    return tuple(sorted(needs))
