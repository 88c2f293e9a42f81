"""One run, a question at a time. `start` and the environments are adapters of it."""

from collections.abc import Callable, Generator, Sequence
from typing import Generic, TypeVar

from simulator.control.questions import Service
from simulator.engine.interface import Ending

from .policy_run import PolicyRun

Question = TypeVar("Question")
Answer = TypeVar("Answer")


class Stepper(Generic[Question, Answer]):
    """`question` awaits its answer, and is None once the run is over.

    `on_endings` hears of the tasks that end, if the service asks the engine for them.
    """

    def __init__(
        self,
        run: PolicyRun,
        service: Service[Question, Answer],
        on_endings: Callable[[Sequence[Ending]], None] = lambda _: None,
    ) -> None:
        self.run = run
        self._questions = self._play(service, on_endings)
        self.question: Question | None = next(self._questions, None)

    def answer(self, answer: Answer) -> None:
        """Run on to the next question."""
        try:
            self.question = self._questions.send(answer)
        except StopIteration:
            self.question = None

    def _play(
        self, service: Service[Question, Answer], on_endings: Callable[[Sequence[Ending]], None]
    ) -> Generator[Question, Answer, None]:
        simulation = self.run.simulation
        while seen := simulation.observe():
            on_endings(seen.ended)
            simulation.carry_out((yield from service.questions(seen)))
        on_endings(simulation.take_endings())
