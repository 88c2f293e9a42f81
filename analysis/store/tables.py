"""A study's tables, and reading them from a folder."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .files import FORMAT_VERSION, STREAMED_TABLES, TEXT_COLUMNS
from .migrations import upgrade_meta

# From pandas 3.1 floats are read exactly by default, and the option is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class ResultError(ValueError):
    """A result folder cannot be read, or lacks what was asked for. The message says what to do."""


@dataclass(repr=False)
class Tables:
    """A study's tables, as docs/results.md describes them. One that was not recorded is empty."""

    meta: dict[str, Any]  # run.json
    summary: pd.DataFrame
    runs: pd.DataFrame
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)
    tasks: pd.DataFrame = field(default_factory=pd.DataFrame)
    links: pd.DataFrame = field(default_factory=pd.DataFrame)
    transmissions: pd.DataFrame = field(default_factory=pd.DataFrame)
    epochs: pd.DataFrame = field(default_factory=pd.DataFrame)
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    computations: pd.DataFrame = field(default_factory=pd.DataFrame)
    rejections: pd.DataFrame = field(default_factory=pd.DataFrame)
    transfers: pd.DataFrame = field(default_factory=pd.DataFrame)
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    series: pd.DataFrame = field(default_factory=pd.DataFrame)
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)
    edges: pd.DataFrame = field(default_factory=pd.DataFrame)
    moves: pd.DataFrame = field(default_factory=pd.DataFrame)
    batteries: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def timing(self) -> pd.DataFrame:
        """For each point and policy: its `decisions`, and `decision_s`, the mean time of one.

        It is kept in run.json, since it differs from one run of a study to the next.
        """
        swept = list(self.meta["points"][0]["swept"])
        columns = ["point", *swept, "policy", "decisions", "decision_s"]
        return pd.DataFrame(self.meta["timing"], columns=columns).astype({"decision_s": float})


def tables_from(meta: dict[str, Any], tables: Mapping[str, pd.DataFrame]) -> Tables:
    details = {
        name.removeprefix("details/"): table for name, table in tables.items() if "/" in name
    }
    return Tables(
        meta, **{name: table for name, table in tables.items() if "/" not in name}, details=details
    )


def tables_of(results: Tables) -> dict[str, pd.DataFrame]:
    """The tables that were recorded, by their names in a folder."""
    tables = {
        name: getattr(results, name)
        for name in ("summary", "runs", "comparisons", *STREAMED_TABLES)
    }
    tables |= {f"details/{name}": table for name, table in results.details.items()}
    return {name: table for name, table in tables.items() if len(table.columns)}


def load_summary(folder: str | os.PathLike[str]) -> Tables:
    """Everything but the tables that grow with the length of a run."""
    return read_folder(Path(folder), skip=STREAMED_TABLES)


def read_folder(folder: Path, skip: tuple[str, ...]) -> Tables:
    meta = _read_meta(folder)
    names = [name for name in meta["tables"] if name not in skip]
    return tables_from(
        meta,
        {name: pd.concat(read_chunks(folder, name, meta), ignore_index=True) for name in names},
    )


def _read_meta(folder: Path) -> dict[str, Any]:
    try:
        meta: dict[str, Any] = json.loads((folder / "run.json").read_bytes())
        version = int(meta["format_version"])
        finished = meta["status"] == "finished"
    except (OSError, ValueError, KeyError, TypeError):
        raise ResultError(
            f"{folder}: no readable run.json. Give the folder that a run wrote"
        ) from None
    if version > FORMAT_VERSION:
        raise ResultError(
            f"{folder}: written in format {version}, by a newer mecsim. Upgrade to open it"
        )
    if not finished:
        raise ResultError(f"{folder}: this run is not finished. Repeat its command to resume it")
    try:
        return upgrade_meta(meta)
    except (KeyError, TypeError, ValueError) as error:
        raise ResultError(f"{folder}: run.json is damaged at {error}. Restore it") from None


def read_chunks(
    folder: Path, name: str, meta: Mapping[str, Any], rows: int = 200_000
) -> Iterator[pd.DataFrame]:
    path = folder / f"{name}.csv"
    text = {
        *TEXT_COLUMNS,
        *(key for key, value in meta["points"][0]["swept"].items() if isinstance(value, str)),
    }
    try:
        header = [name.removeprefix("'") for name in pd.read_csv(path, nrows=0).columns]
        if missing := [column for column in meta["tables"][name] if column not in header]:
            raise ValueError(f"the column {missing[0]} is missing")
        with pd.read_csv(
            path,
            header=0,
            names=header,
            dtype=dict.fromkeys(text, str),
            keep_default_na=False,  # a label may well be "NA"
            na_values={column: [""] for column in header if column not in text},
            chunksize=rows,
            **_EXACT_FLOATS,
        ) as chunks:
            for chunk in chunks:
                for column in chunk.columns:
                    if column in text:
                        chunk[column] = chunk[column].str.removeprefix("'")
                    elif (
                        column in meta["tables"][name]
                        and len(chunk)
                        and chunk[column].dtype.kind not in "iufb"
                    ):
                        raise ValueError(f"the column {column} holds text")
                yield chunk
    except (OSError, ValueError) as error:
        raise ResultError(
            f"{path}: cannot be read: {error}. Restore it, or run into a new folder"
        ) from None
