"""Where a key's table comes from: a file, a table from Python, or a function's draw."""

import copy
import hashlib
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import describe
from simulator.inputs.given import Given, Held, content_of

from .geography import DEFAULT_COUNTS
from .schema import Settings
from .syntax.document import Document, KeyPath
from .syntax.drawn import Drawn

OWN_DRAWS = 1000  # beyond every purpose of the simulator's own draws
PURPOSES = {"tasks": "trace", "radio": "gains", "mobility": "movement", "harvest": "harvest"}


class Sources:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.replication = 0
        self.files: dict[str, Path] = {}  # by the name that the scenario gives
        self.has_drawn = False

    def held(self) -> "Sources":
        """With the content of its files, for a machine that has none of them."""
        for name, path in self.files.items():
            if not isinstance(path, Held) and path.is_file():
                self.files[name] = Held.of(str(path), path.read_bytes())
        return self

    def for_replication(self, replication: int) -> "Sources":
        sources = copy.copy(self)
        sources.replication = replication
        return sources

    def path_of(
        self, name: str, place: KeyPath, settings: Settings, document: Document
    ) -> tuple[Path, str]:
        """With a digest of the content, unless it is a file's."""
        if not isinstance(name, Given | Drawn):
            if name not in self.files:
                path = self.folder / name
                if not path.exists():
                    path = self.folder / os.path.expanduser(name.replace("\\", "/"))
                self.files[name] = path
            return self.files[name], ""
        purpose = PURPOSES.get(str(place[-1])) or PURPOSES.get(str(place[0]), "sites")
        if place[0] == "tasks" and len(settings.tasks) == 1:
            place = ("tasks",)
        key = (*place, "file" if isinstance(name, Given) else "function")
        table = name.table if isinstance(name, Given) else self._draw(name, key, settings, document)
        try:
            content = content_of(table, purpose)
        except ValueError as error:
            raise document.error(key, str(error)) from None
        shown = f"the table of {'.'.join(map(str, key))}"
        if isinstance(name, Drawn) and self.replication:
            shown += f" in replication {self.replication}"
        digest = (
            hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else content.digest
        )
        return Held.of(shown, content), digest

    def _draw(self, drawn: Drawn, key: KeyPath, settings: Settings, document: Document) -> Any:
        self.has_drawn = True

        def count(name: str) -> int:
            keys = getattr(settings, name)
            stated = keys.count or len(keys.positions or ())
            from_file = keys.file or (name == "users" and keys.log)
            if not stated and from_file and not isinstance(from_file, Drawn):
                raise ValueError(f"it asks how many {name} there are. Give {name}.count")
            return stated or DEFAULT_COUNTS[name]

        address = self.replication, OWN_DRAWS, zlib.crc32(repr(key).encode())
        random = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=address))
        try:
            return drawn(
                random,
                users=lambda: count("users"),
                aps=lambda: count("access_points"),
                duration=lambda: settings.duration,
            )
        except MemoryError:
            raise
        except Exception as error:
            source = getattr(getattr(drawn.function, "__code__", None), "co_filename", "")
            text = f"in replication {self.replication}, it raised {describe(error, source)}"
            raise document.error(key, text) from error
