"""What every open source of terrain has."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from pl_ml.core.errors import InputError
from pl_ml.terrain.downloads.cells import Cell
from pl_ml.terrain.downloads.settings import Settings
from pl_ml.terrain.downloads.transfer import Busy, Failed, Slow, shown


class Unexplained(InputError):
    """The server lacks a tile, and nothing shows that its place is open sea."""


class OpenSource(ABC):
    """A file for each cell of `size_deg`. A command downloads at most `most_cells` at once, unless told to."""

    layer: ClassVar[str]
    title: ClassVar[str]
    credit: ClassVar[str]
    usual_url: ClassVar[str]
    folder_name: ClassVar[str]
    size_deg: ClassVar[float]
    most_cells: ClassVar[int]
    # How far beyond a path its samples may read.
    margin_deg: ClassVar[float] = 0.0

    def __init__(self, sea: bool = False) -> None:
        self.sea = sea
        self.variable = f"PL_ML_{self.layer.upper()}_URL"
        self.settings = Settings.read(self.variable, self.usual_url)
        self.folder = self.settings.cache / self.folder_name

    @abstractmethod
    def name(self, cell: Cell) -> str: ...

    @abstractmethod
    def cached(self, cell: Cell) -> Path | None:
        """The cell's file, if it can be had with no network."""

    @abstractmethod
    def fetch(self, cell: Cell) -> Path:
        """Download the cell's file, unless another command just has."""

    def offline(self, cell: Cell) -> Path | None:
        """What will do when the server cannot be asked."""
        return self.cached(cell)

    def was_absent(self, cell: Cell, *, any_server: bool = False) -> bool:
        """Whether the server lacked the cell's file when it was last asked."""
        return False

    def is_sea(self, file: Path) -> bool:
        return False

    def blank_value(self, files: list[Path]) -> float | None:
        """What a pixel with no data stands for in these files, if that is known."""
        return None

    def address(self, tail: str) -> str:
        if not self.settings.url.lower().startswith(("http://", "https://")):
            raise InputError(
                f"{self.variable} is {shown(self.settings.url)!r}, which is no web address. Start it with "
                f"https:// or http://, or give files on disk to --{self.layer}."
            )
        return f"{self.settings.url}/{tail}"

    def failure(self, url: str, error: Failed) -> InputError:
        remedy = f"Check the network and {self.variable}, and try again"
        if isinstance(error, Busy):
            remedy = f"It is busy, and what has come stays in the cache. Try later, or change {self.variable}"
        elif isinstance(error, Slow):
            remedy += ", with a longer PL_ML_TIMEOUT_S if the server is slow"
        return InputError(
            f"cannot download {shown(url)}: {error}. {remedy}; or give your own file to --{self.layer}."
        )
