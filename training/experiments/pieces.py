"""Finished pieces on disk: one policy's results on one batch of trips, as plain arrays in an `.npz`."""

import hashlib
import io
import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ev_gym.interface.driver import Array
from training.experiments.tasks import code_digest
from training.files import check_writable, write_atomically

FORMAT = 1


class Piece(NamedTuple):
    """One policy's results on one batch of trips.

    Attributes:
        trips: A `TRIP_ROW` record for each trip.
        outcomes: An `OUTCOME` record for each trip.
        actions: The actions of all the trips, end to end.
        seconds: The time that the policy spent deciding.
    """

    trips: Array
    outcomes: Array
    actions: Array
    seconds: float

    @property
    def routes(self) -> list[list[int]]:
        """The actions of each trip, as one list per trip."""
        return [route.tolist() for route in np.split(self.actions, self.outcomes["steps"].cumsum()[:-1])]


def key_of(*inputs: Any) -> str:
    """Return the hash that names a stored piece or training run: of `inputs`, and of ev-gym's version and source."""
    text = json.dumps([FORMAT, code_digest(), *inputs], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


class Shelf:
    """A store of finished pieces by key, in the subfolder `pieces` of `folder`. With no folder, it stores nothing.

    Raises:
        ScenarioError: The folder cannot be written to.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = None if folder is None else folder.absolute() / "pieces"
        self._warned = False
        if self.folder:
            check_writable(self.folder, "finished pieces in")

    def get(self, key: str) -> Piece | None:
        """Return the piece stored under `key`, or None if it is missing, of another format, or fails its checksums."""
        if self.folder is None:
            return None
        try:
            with np.load(io.BytesIO((self.folder / f"{key}.npz").read_bytes()), allow_pickle=False) as kept:
                if kept.zip.testzip() is None and kept["format"] == FORMAT and kept["key"] == key:
                    return Piece(kept["trips"], kept["outcomes"], kept["actions"], float(kept["seconds"]))
        except Exception:  # damage shows as any of a dozen errors, and all have the same cure
            return None
        return None

    def put(self, key: str, piece: Piece) -> None:
        """Store a piece under `key`. If the disk refuses, warn once and carry on, so that the run still finishes."""
        if self.folder is None:
            return
        archive = io.BytesIO()
        np.savez_compressed(archive, format=FORMAT, key=key, **piece._asdict())
        try:
            write_atomically(self.folder / f"{key}.npz", archive.getvalue())
        except OSError as error:
            if not self._warned:
                warnings.warn(f"A piece could not be kept, and a later run will redo it: {error}", stacklevel=2)
            self._warned = True
