"""Lays the user's config over the paper's."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sbeb_workflow.config.files import merge, read_config


def of_files(files: Sequence[str | Path], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `--configfile`, over `given`. With no `name` among them, it is the last file's."""
    config = dict(given)
    for file in files:
        config = merge(config, read_config(file))
    if files and "name" not in config:
        config["name"] = re.sub(r"[^\w.+ -]", "_", Path(files[-1]).stem).strip("_.+ -")
    return config


def over(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A table of one's own gets `sbeb_plus` by default, as the paper's methods have no effects."""
    config = merge(base, given)
    for name, section in given.items():
        is_table = isinstance(section, Mapping) and {"file", "unit", "observed"} <= section.keys()
        if is_table and "methods" not in given:
            config[name] = {"methods": ["sbeb_plus"]} | config[name]
    return config


def replacement(base: Mapping[str, Any], given: Mapping[str, Any]) -> str | None:
    """The note for a `--config` that changes the paper's runs, but gives no name."""
    if "name" in given or base.get("name") != "paper" or merge(base, given) == base:
        return None
    return (
        "this config has no name, so the paper's results in results/paper and figures/paper are "
        "replaced by its own. To get them back, run `make paper` (or `snakemake --cores all`), "
        "which reuses its stored runs. To keep both, set `name:` in the config."
    )
