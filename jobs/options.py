"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Conf = Annotated[str, typer.Argument(metavar="CONF", help="The YAML config file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key. May be repeated."),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")]
