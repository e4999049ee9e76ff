"""A method as a config names it: one of the package's as it is, or an entry of `variants`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import Field

from sbeb.bench.catalogue import METHODS, method_of
from sbeb.errors import InputError, suggestion
from sbeb.methods import Method, MethodSettings
from sbeb.methods.method import VARIANT_KEYS
from sbeb.schema import Schema
from sbeb_workflow.config.sweep import Given, Values

LONGEST_LABEL = 80


class StartOptions(Schema):
    prior_scale: float = Field(default=1.0, gt=0)


@dataclass(frozen=True)
class Variant:
    name: str
    method: Method
    label: str
    values: Values = field(default_factory=dict)
    """Its settings, and its `prior_scale`."""
    keywords: Values = field(default_factory=dict)
    """Those of the method's `run` that it sets."""
    tuned: Values = field(default_factory=dict)
    """Each key's list of candidates. Among `values` or `keywords`, it has the first of them."""

    def at(self, chosen: Mapping[str, Any]) -> Self:
        """With these candidates."""
        given = {key: Given(self.tuned[key].path, value) for key, value in chosen.items()}
        values = {key: given.get(key, own) for key, own in self.values.items()}
        keywords = {key: given.get(key, own) for key, own in self.keywords.items()}
        return replace(self, values=values, keywords=keywords)

    @property
    def file(self) -> str | None:
        return None if self.method.is_built_in else str(self.method.path)

    @classmethod
    def checked(cls, name: str, given: Mapping[str, Any]) -> Self:
        path = f"variants.{name}"
        tuned = {}
        method = _method(path, {key: value for key, value in given.items() if key != "tune"})
        # A method may have a keyword of that name, as samplers do.
        if isinstance(given.get("tune"), Mapping) or (
            "tune" in given and "tune" not in method.keywords
        ):
            tuned = _tuned(path, given, method)
            given = {key: value for key, value in given.items() if key != "tune"}
        settings = [key for key in MethodSettings.model_fields if method.accepts(key)]
        valid = [*VARIANT_KEYS, "tune", *method.keywords, *settings]
        for key in given:
            if key in MethodSettings.model_fields and key not in valid:
                raise InputError(
                    f"{path}.{key}: {method.path} does not use it. Give its run a keyword of that "
                    "name, or the argument `settings`."
                )
            if key not in valid:
                raise InputError(f"{path}.{key}: unknown key.{suggestion(key, valid)}")
        if "prior_scale" in given and method.is_built_in and "true_prior" in method.needs:
            raise InputError(f"{path}.prior_scale: {method.name} does not use the starting prior.")
        located = {key: Given(f"{path}.{key}", value) for key, value in given.items()}
        located |= {key: Given(own.path, own.value[0]) for key, own in tuned.items()}
        values = {k: v for k, v in located.items() if k in settings or k == "prior_scale"}
        keywords = {k: v for k, v in located.items() if k in method.keywords}
        own_label = None if method.is_built_in else method.label
        label = _label(path, given["label"]) if "label" in given else own_label
        return cls(name, method, label or name, values, keywords, tuned)


def all_variants(given: Mapping[str, Mapping[str, Any]]) -> dict[str, Variant]:
    """The package's methods, and then the config's. No two that a user labelled read alike."""
    methods = {name: method_of(name) for name in METHODS}
    variants = {name: Variant(name, m, m.label or name) for name, m in methods.items()}
    variants |= {name: Variant.checked(name, entry) for name, entry in given.items()}
    labels = [variant.label for variant in variants.values()]
    for name in given:
        if "label" not in given[name] and labels.count(variants[name].label) > 1:
            variants[name] = replace(variants[name], label=name)  # as for two uses of one file
    return variants


def require_distinct_labels(variants: list[Variant], given: Mapping[str, Any]) -> None:
    """Of the methods that are run together."""
    for variant in variants:
        alike = [v.name for v in variants if v.label == variant.label and v is not variant]
        if alike and "label" in given.get(variant.name, {}):
            raise InputError(
                f"variants.{variant.name}.label: '{variant.label}' is the label of {alike[0]} too, "
                "so the figures could not tell them apart."
            )


def _tuned(path: str, given: Mapping[str, Any], method: Method) -> dict[str, Given]:
    if not isinstance(given["tune"], Mapping) or not given["tune"]:
        raise InputError(f"{path}.tune: should map keys to lists, as in {{lr: [0.01, 0.1]}}.")
    settings = [key for key in MethodSettings.model_fields if method.accepts(key)]
    valid = [*method.keywords, *settings, "prior_scale"]
    tuned = {}
    for key, candidates in given["tune"].items():
        place = f"{path}.tune.{key}"
        if key not in valid:
            raise InputError(f"{place}: unknown key.{suggestion(key, valid)}")
        if key in given:
            raise InputError(f"{place}: {path}.{key} gives it a value too. Keep one of the two.")
        if not isinstance(candidates, list) or not candidates:
            raise InputError(
                f"{place}: should be a list of candidates, not {repr(candidates)[:60]}."
            )
        keyword = method.keywords.get(key)
        for value in candidates:
            if keyword.is_swept_by(value) if keyword else isinstance(value, list):
                raise InputError(
                    f"{place}: a candidate should be one value, not {repr(value)[:60]}."
                )
        tuned[key] = Given(place, candidates)
    return tuned


def _method(path: str, given: Mapping[str, Any]) -> Method:
    if "base" in given and "file" in given:
        raise InputError(f"{path}: give `base` or `file`, not both.")
    if "file" in given:
        try:
            return method_of("", str(given["file"]))
        except InputError as error:
            raise InputError(f"{path}.file: {error}") from None
    if "base" not in given:
        for key in given:
            if key not in (*VARIANT_KEYS, *MethodSettings.model_fields):
                near = suggestion(key, [*VARIANT_KEYS, *MethodSettings.model_fields])
                raise InputError(f"{path}.{key}: unknown key.{near or ' It needs base or file.'}")
        raise InputError(f"{path}.base: is required, such as 'sbeb_plus'; or else `file`.")
    base = str(given["base"])
    if base not in METHODS:
        raise InputError(f"{path}.base: unknown method '{base}'.{suggestion(base, METHODS)}")
    return method_of(base)


def _label(path: str, value: Any) -> str:
    text = " ".join(str(value).split()) if isinstance(value, str | int | float) else ""
    # Matplotlib leaves a label that starts with _ out of a legend.
    if not 0 < len(text) <= LONGEST_LABEL or text.startswith("_"):
        raise InputError(
            f"{path}.label: should be a text of up to {LONGEST_LABEL} characters that does not "
            f"start with _, not {repr(value)[:60]}."
        )
    return text
