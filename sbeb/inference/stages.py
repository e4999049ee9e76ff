"""A whole fit, stage by stage: the test of the noise, a table's encoder, and the rounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import SimulationWarning, warn
from sbeb.inference.checkpoint import Journal
from sbeb.inference.encoding import Rough, TableEncoder, pooled_encoder, with_local
from sbeb.inference.fitting import KEPT_START_DRAWS, fit_by_round
from sbeb.inference.model import noise
from sbeb.inference.model.table import TableData
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.state import FitState, Task

PILOT_ROUNDS = 8
PILOT_SIMULATIONS = 1000
# The encoder must serve the tails too, and a pilot that is a little off.
ROUGH_WIDTH = 1.3
SHARED_WIDTH = 0.6  # a pilot's blunt features make a shared parameter's working SD too wide
ENCODER_ROUNDS = 2  # it learns from this many rounds' worth of simulations
FEWEST_TO_SPARE = 100  # simulations a round, for the test of the noise to come out of them


@dataclass(frozen=True)
class Stages:
    task: Task
    start: Array  # (B, d) free draws from the starting prior
    embedding: Embedding | None
    journal: Journal
    rng: Rng

    @property
    def learns_encoder(self) -> bool:
        return isinstance(self.task.model.data, TableData) and not self.task.summarised

    @property
    def pilot_rounds(self) -> int:
        return min(self.task.settings.rounds, PILOT_ROUNDS) if self.learns_encoder else 0

    def states(self, on_pilot_round: Callable[[], object]) -> Iterator[FitState]:
        """The fit after each round."""
        task, start = self.task, self.start
        if task.settings.expect_noise:
            self._test_noise()
        if self.learns_encoder:
            yield from self._with_encoder(on_pilot_round)
            return
        if task.settings.expect_noise and len(start) >= FEWEST_TO_SPARE:
            start = start[noise.SIMULATIONS :]
        yield from fit_by_round(task, start, self.embedding, self.journal, self.rng)

    def _test_noise(self) -> None:
        def test_noise() -> dict[str, Array]:
            rng = np.random.default_rng([self.task.seed, 5])
            fault = noise.repeated_noise(self.task.model, self.start, rng)
            return {"fault": np.frombuffer(fault.encode(), np.uint8)}

        if fault := self.journal.once(test_noise)["fault"].tobytes().decode():
            warn(fault, SimulationWarning)

    def _with_encoder(self, on_pilot_round: Callable[[], object]) -> Iterator[FitState]:
        """Features are sharpest near the population, so a short pilot fit first finds that."""
        task, start, journal, rng = self.task, self.start, self.journal, self.rng
        settings, model, count = task.settings, task.model, len(self.start)
        no_effects = np.zeros(task.structure.acts.shape)
        rough = Rough(start.mean(0), no_effects, np.diag(start.std(0)))
        pilot = None
        if self.pilot_rounds:
            pilot = self._pilot(pooled_encoder(model, rough, count, journal, rng), on_pilot_round)
            normal = pilot.estimate.normal
            widths = np.where(task.structure.shared, SHARED_WIDTH, ROUGH_WIDTH)
            rough = Rough(normal.means[0], normal.effects, widths * normal.roots[0])
            design = rng.choice(model.design, count)
            start = rough.at(rng.standard_normal(start.shape), design)
        encoder = pooled_encoder(model, rough, ENCODER_ROUNDS * count, journal, rng)
        if settings.encoder != "pooled":
            encoder = with_local(encoder, model, settings.encoder == "local", journal, rng)
        assert model.simulator is not None
        spent = model.simulator.runs
        for state in fit_by_round(self._encoded(encoder), start, None, journal, rng):
            first = dict(state.records[0])
            first["simulations"] += spent
            first["dropped"] += sum(record["dropped"] for record in pilot.records) if pilot else 0
            yield replace(
                state,
                records=[first, *state.records[1:]],
                start=self.start[:KEPT_START_DRAWS],
                first_centres=(pilot or state).first_centres,
            )

    def _pilot(self, encoder: TableEncoder, on_round: Callable[[], object]) -> FitState:
        settings = self.task.settings
        count = max(min(len(self.start), PILOT_SIMULATIONS), len(self.start) // 2)
        brief = {"rounds": self.pilot_rounds, "simulations": count, "posterior": "full"}
        brief["steps"] = max((settings.steps or 0) // 4, 1)
        if settings.population == "mixture":
            brief["population"] = "gaussian"
        task = replace(self._encoded(encoder), settings=settings.model_copy(update=brief))
        for state in fit_by_round(task, self.start[:count], None, self.journal, self.rng):  # noqa: B007
            on_round()
        return state

    def _encoded(self, encoder: TableEncoder) -> Task:
        model = replace(self.task.model, encoder=encoder)
        structure = encoder.described(self.task.structure)
        return replace(
            self.task, model=model, structure=structure, features=model.observed_features()
        )
