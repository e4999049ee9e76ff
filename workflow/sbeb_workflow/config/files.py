"""Reads config files and `--config` entries, and merges them.

Snakemake has read them too, but it takes `010` for eight and `1.10` for 1.1. Here each value stays
text until its key's type reads it.
"""

import json
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from sbeb.data.tables.text import check_size
from sbeb.errors import InputError
from sbeb.schema import Quoted, verbatim

LARGEST_CONFIG = 1_000_000
MOST_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> str:
        text = super().construct_scalar(node)
        return Quoted(text) if getattr(node, "style", None) else text


# Leave numbers, dates and yes/no as text, for each setting's own type to read. YAML's guesses
# would make 010 eight, 1.10 the name "1.1", and an attribute called `on` true.
_Loader.yaml_implicit_resolvers = {
    first: [entry for entry in entries if entry[0].endswith((":null", ":merge"))]
    for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def read_config(path: str | Path) -> dict[str, Any]:
    check_size(Path(path), LARGEST_CONFIG)
    try:
        text = Path(path).read_text("utf-8-sig").replace("\u00a0", " ")
        text = unicodedata.normalize("NFC", text)  # as a data file's names are
        is_json = Path(path).suffix == ".json"
        content = verbatim(json.loads(text)) if is_json else yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line + 1 if mark else 1
        is_at_a_tab = mark is not None and text.startswith("\t", mark.index)
        hint = " Indent with spaces, not tabs." if is_at_a_tab else ""
        raise InputError(f"{path}, line {line}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path}: a config is a map of `key: value` lines.")
    _limit_size(content, path)
    return nested(content or {})


def nested(config: Mapping[Any, Any]) -> dict[str, Any]:
    """With each key such as `settings.rounds`, as error messages write them, put in its section.

    >>> nested({"settings.rounds": 3, "settings": {"units": 9}})
    {'settings': {'rounds': 3, 'units': 9}}
    """
    merged: dict[str, Any] = {}
    for key, value in config.items():
        # A study of one's own may have a dot in its name.
        is_own_study = isinstance(value, Mapping) and "file" in value
        is_path = isinstance(key, str) and not is_own_study
        names = key.split(".") if is_path else [key]
        for name in reversed(names):
            value = {name: value}
        merged = merge(merged, value)
    return merged


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Maps merge; everything else, lists included, replaces. An empty section changes nothing."""
    merged = dict(base)
    for key, value in over.items():
        if isinstance(merged.get(key), Mapping) and isinstance(value, Mapping | None):
            merged[key] = merge(merged[key], value or {})
        else:
            merged[key] = value
    return merged


def of_entries(entries: Iterable[str]) -> dict[str, Any]:
    """From the `key=value` of `--config`."""
    config: dict[str, Any] = {}
    for entry in entries:
        key, _, value = entry.partition("=")
        config = merge(config, {key: _parsed(value)})
    return config


def _parsed(value: str) -> Any:
    """As it would be read in a file."""
    try:
        return yaml.load(value, _Loader)
    except yaml.YAMLError:
        return value


def _limit_size(content: Any, path: str | Path) -> None:
    """Aliases can make a small file expand without end."""
    pending = [content]
    count = 0
    while pending:
        item = pending.pop()
        count += 1
        if isinstance(item, dict):
            pending.extend(item.values())
        elif isinstance(item, list):
            pending.extend(item)
        if count + len(pending) > MOST_VALUES:
            raise InputError(f"{path}: it holds more than {MOST_VALUES:,} values.")
