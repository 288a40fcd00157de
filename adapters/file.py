"""A user's own file, or one at an address."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

import pandas as pd
from pydantic import Field, model_validator

from workbench import Adapter, Request
from workbench.data import ReadOptions, RemoteFile, column_names, read_table


class File(ReadOptions, Adapter):
    """A CSV, TSV, R (.rds) or SAS transport file."""

    name = "file"
    path: str | None = Field(None, description="Relative to the recipe.")
    url: str | None = Field(None, pattern=r"^https?://", description="Instead of path.")
    sha256: str | None = Field(None, pattern=r"^[0-9a-fA-F]{64}$", description="The hash of the file at url.")
    folder: str | None = Field(None, description="The cache folder for the file at url.")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either path or url.")
        if (self.url is None) != (self.sha256 is None) or (self.folder and not self.url):
            raise ValueError("url needs sha256; sha256 and folder go only with url.")
        return self

    def read(self, request: Request) -> pd.DataFrame:
        return read_table(self._file(request), request.columns, self._reading, request.patterns)

    def available(self, request: Request) -> Sequence[str]:
        return column_names(self._file(request), self._reading)

    @property
    def _reading(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))

    def _file(self, request: Request) -> Path:
        if self.url is None:
            return request.cache.local(request.folder / Path(str(self.path).replace("\\", "/")).expanduser())
        name = unquote(urlsplit(self.url).path.rpartition("/")[2])
        folder = self.folder or f"files/{str(self.sha256)[:12].lower()}"
        return request.cache.fetch(RemoteFile(folder, name, [self.url], self.sha256))
