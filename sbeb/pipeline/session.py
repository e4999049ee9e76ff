"""All that the Snakefile needs: the plan, its file names, and what to do as a workflow starts."""

import json
import sys
from pathlib import Path
from typing import Any

from sbeb.errors import InputError
from sbeb.files import digest, write_atomically
from sbeb.pipeline import fingerprint, manifest, warm
from sbeb.pipeline.config_files import merge, read_config
from sbeb.pipeline.job import ONE_THREAD
from sbeb.pipeline.outputs import Outputs
from sbeb.pipeline.plan import Plan
from sbeb.pipeline.run import STORE

FROZEN_CONFIGS = Path(STORE, "_configs")


class Session:
    """`workflow` is Snakemake's. A bad config ends the process here, with one message."""

    def __init__(self, workflow: Any, overrides: dict[str, Any]) -> None:
        self.workflow, root = workflow, Path(workflow.basedir)
        try:
            frozen = any(
                Path(f).parent.name == FROZEN_CONFIGS.name for f in workflow.overwrite_configfiles
            )
            self.config = merge(
                {} if frozen else read_config(root / "config/config.yaml"), overrides
            )
            self.plan = Plan.of(self.config, read_data=workflow.is_main_process)
        except InputError as error:
            sys.exit(f"Config error: {error}")
        self.outputs = Outputs(self.plan)
        self.manifest = manifest.describe(self.outputs, root / "workflow")
        self.manifest_path = str(manifest.path_of(self.manifest, Path(self.outputs.results)))
        if workflow.is_main_process:
            manifest.refresh(self.manifest, Path(self.outputs.results))

    def start(self) -> None:
        """Called once, when there are jobs to run and the folder is locked."""
        manifest.remove_outdated(self.manifest, Path(self.outputs.results))
        self._server = warm.start(ONE_THREAD) if self.workflow.local_exec else None
        # Cluster jobs parse the workflow again, perhaps after the user has edited the config.
        frozen = FROZEN_CONFIGS / f"{digest(self.config)[:16]}.json"
        write_atomically(frozen, json.dumps(self.config, default=str))
        self.workflow.config_settings.configfiles = [frozen.resolve()]

    def benchmark_stamp(self, name: str) -> str:
        """A file that is rewritten when the code that a benchmark times has changed."""
        stamp = Path(f"results/benchmarks/.{name}.sha256")
        code = fingerprint.code_digest(*fingerprint.PACKAGE.glob(f"benchmarks/{name}*.py"))
        if not stamp.is_file() or stamp.read_text() != code:
            write_atomically(stamp, code)
        return str(stamp)
