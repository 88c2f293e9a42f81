"""A decision that is put to someone else as questions: to a class, a user's loop or an agent."""

from collections.abc import Generator
from typing import Protocol, TypeVar

from simulator.engine.interface import Decision, Needs, Observation

Question = TypeVar("Question", covariant=True)
Answer = TypeVar("Answer", contravariant=True)


class Service(Needs, Protocol[Question, Answer]):
    def questions(self, seen: Observation) -> Generator[Question, Answer, Decision]:
        """Yields each question, is sent its answer, and returns the decision that they make."""
