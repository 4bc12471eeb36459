"""The report page: one offline HTML file, in which whatever the data says stays text."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from upath import UPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The columns after these hold figures, and are set to the right."""
    tones: Sequence[str] = ()
    """For each row: good, warn, bad, or empty."""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Table | None = None
    charts: Sequence[tuple[str, "Figure"]] = ()
    """Each with the words that stand in for it."""


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    headlines: dict[str, str] = field(default_factory=dict)
    sections: Sequence[Section] = ()


def _image(figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def write_page(path: UPath, page: Page) -> None:
    environment = Environment(loader=PackageLoader("runtime"), autoescape=True, undefined=StrictUndefined)
    environment.filters["image"] = _image
    path.write_text(environment.get_template("page.html").render(page=page), encoding="utf-8")
