"""A checkpoint is a journal of a fit's costly steps: its simulations and its trained weights.

A resumed fit goes through the same code, and takes each step's result from the journal while there
is one. All else is cheap and follows from the seed, so it ends exactly as an unbroken fit does.
"""

import functools
import hashlib
import os
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng, named_within
from sbeb.core.descent import Outcome, TrainingSet
from sbeb.core.fast.adam import Adam
from sbeb.core.loop import Simulate
from sbeb.core.training import Trainer
from sbeb.errors import InputError
from sbeb.notes import note
from sbeb_mixed.data.array_files import UNREADABLE, read_arrays, write_arrays
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.spec import FitSpec

FORMAT_VERSION = 2
FREE_TO_CHANGE = ("workers", "pieces", "on_error", "threads", "timeout")  # between calls
LATEST_ONLY = "optimiser."  # arrays that only the next step of their kind needs


class Checkpoint(Journal):
    def __init__(self, path: str | os.PathLike[str], spec: FitSpec, rng: Rng) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path = Path(path)
        self.simulator = spec.model.runner
        self.rng = rng
        self.identity = {name: _fingerprint(value) for name, value in _identity(spec).items()}
        self.steps: list[Arrays] = []
        self.after: list[dict[str, Any]] = []
        self.done = 0
        self.recalled = 0
        if self.path.exists():
            self._read()
        else:
            self._write()  # a place that cannot be written is found before any work

    @property
    def is_replaying(self) -> bool:
        return self.done <= self.recalled

    def once(self, step: Callable[[], Arrays]) -> Arrays:
        if self.done < self.recalled:
            result = self.steps[self.done]
            after = self.after[self.done]
            self.require(after["step"] == step.__name__, "the version of sbeb")
            _restore_generators(self.rng, after)
            self.simulator.runs = after["runs"]
            self.simulator.report(after["failure"])
        else:
            result = step()
            if any(name.startswith(LATEST_ONLY) for name in result):
                self.steps = [_lasting(earlier) for earlier in self.steps]
            self.steps.append({name: np.array(a, order="C") for name, a in result.items()})
            counts = {"runs": self.simulator.runs, "failure": self.simulator.first_failure}
            self.after.append({"step": step.__name__} | counts | _generator_states(self.rng))
            self._write()
        self.done += 1
        return result

    def training(self, step: Callable[[], Arrays], optimiser: Adam) -> Arrays:
        def state() -> dict[str, Array]:
            arrays = enumerate([*optimiser.arrays(), optimiser.weights])
            return {f"{LATEST_ONLY}{i}": array for i, array in arrays}

        @functools.wraps(step)
        def with_state() -> Arrays:
            return step() | state() | {"steps_taken": np.array(optimiser.steps)}

        result = self.once(with_state)
        optimiser.steps = int(result["steps_taken"])
        for name, array in state().items():
            array[:] = result.get(name, array)
        return result

    def recording(self, simulate: Simulate) -> Simulate:
        def recorded(u: Array, units: Array, rng: Rng) -> Array:
            def simulations() -> Arrays:
                return {"u": u, "features": simulate(u, units, rng)}

            step = self.once(simulations)
            same = step["u"].shape == u.shape and (np.abs(step["u"] - u) <= 0.01 * u.std(0)).all()
            self.require(bool(same), "its draws, as after a change of sbeb or of its libraries")
            return step["features"]

        return recorded

    def trainer(self, *arguments: Any, **options: Any) -> Trainer:
        return _RecordedTrainer(self, *arguments, **options)

    def require(self, same: bool, what: str) -> None:
        """Refuse to go on, unless this call and the one that wrote the file agree on `what`."""
        if not same:
            raise InputError(
                f"The checkpoint {self.path} is of another fit: it differs in {what}. It is left "
                "as it is. Make the same call again, or give another path."
            )

    def _write(self) -> None:
        arrays = {f"{i}.{name}": a for i, step in enumerate(self.steps) for name, a in step.items()}
        header = {"format_version": FORMAT_VERSION, "identity": self.identity, "after": self.after}
        try:
            write_arrays(self.path, arrays, {"sbeb_checkpoint": header})
        except OSError as error:
            raise InputError(f"The checkpoint {self.path} cannot be written: {error}") from error

    def _read(self) -> None:
        try:
            arrays, headers = read_arrays(self.path)
            header = headers["sbeb_checkpoint"]
            self.require(header["format_version"] == FORMAT_VERSION, "the version of sbeb")
            for name, value in self.identity.items():
                theirs = header["identity"].get(name, _fingerprint(None))  # it may be older
                shown = f" ({theirs} there, {value} here)" if len(value) < 30 else ""
                self.require(theirs == value, name + shown)
            self.after = header["after"]
            self.steps = [named_within(arrays, f"{i}.") for i in range(len(self.after))]
        except InputError:
            raise
        except (*UNREADABLE, OSError):
            raise InputError(
                f"{self.path} is not an sbeb checkpoint, or is damaged. It is left as it is. Give "
                "another path."
            ) from None
        self.recalled = len(self.steps)
        runs = self.after[-1]["runs"] if self.after else 0
        note(f"going on from the checkpoint {self.path}, which holds {runs:,} simulations.")


class _RecordedTrainer(Trainer):
    def __init__(self, journal: Journal, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.journal = journal

    def minimise(self, training: TrainingSet, validation: TrainingSet, round_: int) -> Outcome:
        def train() -> Arrays:
            outcome = Trainer.minimise(self, training, validation, round_)
            weights = {f"network.{k}": w.numpy() for k, w in self.network.state_dict().items()}
            optimiser = self.descent.optimiser
            moments = {f"{LATEST_ONLY}{i}": a for i, a in enumerate(optimiser.arrays())}
            return {"outcome": np.array([*outcome, optimiser.steps])} | weights | moments

        result = self.journal.once(train)
        weights = named_within(result, "network.")
        self.network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
        steps, loss, validation_loss, count = result["outcome"].tolist()
        self.descent.optimiser.steps = int(count)
        for i, array in enumerate(self.descent.optimiser.arrays()):
            array[:] = result.get(f"{LATEST_ONLY}{i}", array)
        return Outcome(int(steps), loss, validation_loss)


def _identity(spec: FitSpec) -> dict[str, Any]:
    """All that the fit depends on, by the name that the user knows it by."""
    model = spec.model
    module = spec.embedding
    settings = {key: value for key, value in spec.settings if key not in FREE_TO_CHANGE}
    return settings | {
        "seed": spec.seed,
        "whether rounds is given": spec.may_go_on,
        "the observed data": (model.data.observed, getattr(model.data, "lengths", None)),
        "the inputs": (model.data.inputs,),
        "the covariates": model.design,
        "the names": model.names,
        "the bounds": (model.bounds.low, model.bounds.high),
        "effects or shared": (spec.structure.has_effect, spec.structure.shared),
        # Rounded, since another processor may give other last digits.
        "the starting prior": spec.start[:100].astype(np.float32),
        "the summary": spec.features[:100].astype(np.float32),
        "the embedding": module and [tuple(w.shape) for w in module.state_dict().values()],
    }


def _generator_states(rng: Rng) -> dict[str, Any]:
    """Of `rng` and the global generators, in terms that JSON can hold."""
    kind, key, *rest = np.random.get_state()  # noqa: NPY002
    return {
        "rng": rng.bit_generator.state,
        "spawned": _spawned(rng),
        "python": random.getstate(),
        "numpy": [kind, np.asarray(key).tolist(), *rest],
        "torch": torch.get_rng_state().numpy().tobytes().hex(),
    }


def _restore_generators(rng: Rng, states: dict[str, Any]) -> None:
    rng.bit_generator.state = states["rng"]
    rng.spawn(max(states["spawned"] - _spawned(rng), 0))
    version, key, gauss = states["python"]
    random.setstate((version, tuple(key), gauss))
    np.random.set_state(tuple(states["numpy"]))  # noqa: NPY002
    torch.set_rng_state(torch.frombuffer(bytearray.fromhex(states["torch"]), dtype=torch.uint8))


def _spawned(rng: Rng) -> int:
    return int(getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0))


def _lasting(step: Arrays) -> Arrays:
    return {name: array for name, array in step.items() if not name.startswith(LATEST_ONLY)}


def _fingerprint(value: Any) -> str:
    """Its repr; or a checksum, for an array or a tuple of them."""
    if not isinstance(value, np.ndarray | tuple):
        return repr(value)
    checksum = hashlib.sha256()
    for array in value if isinstance(value, tuple) else [value]:
        numbers = np.asarray(np.nan if array is None else array, float)
        checksum.update(repr(numbers.shape).encode() + np.nan_to_num(numbers, nan=-1e30).tobytes())
    return checksum.hexdigest()
