"""Playing an agent through the wrappers that it was trained under.

A wrapper expects to call its environment, and here the run calls the agent. So the agent's loop
runs in a thread of its own, on an environment that only hands each action over and waits.
"""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any


class _RunEndedError(Exception):
    """Ends the agent's loop."""


class Line:
    """The agent's end."""

    def __init__(self) -> None:
        self.questions: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[Any] = SimpleQueue()

    def next_question(self) -> Any:
        question = self.questions.get()
        if question is None:
            raise _RunEndedError
        return question

    def answer(self, action: Any) -> Any:
        """Returns the next question."""
        self.answers.put(action)
        return self.next_question()


class Relay:
    """The run's end. Only one of the two threads is ever at work."""

    def __init__(self, line: Line, loop: Callable[[], None]) -> None:
        self.line = line
        threading.Thread(target=_run, args=(line, loop), daemon=True).start()
        weakref.finalize(self, line.questions.put, None)

    def ask(self, question: Any) -> Any:
        self.line.questions.put(question)
        answer = self.line.answers.get()
        if isinstance(answer, BaseException):
            raise answer
        return answer


def _run(line: Line, loop: Callable[[], None]) -> None:
    try:
        loop()
    except _RunEndedError:
        return
    except BaseException as error:
        line.answers.put(error)
