"""The report page: one offline HTML file, in which whatever the data says stays text."""

import base64
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import starmap
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from upath import UPath

from runtime.reports.charts import png

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """A table on a page, whose cells are already formatted as text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The number of leading columns that hold text. The rest hold figures, and are set to the right."""
    tones: Sequence[str] = ()
    """The style of each row: good, warn, bad, total, or empty."""


@dataclass(frozen=True)
class Widget:
    """An interactive part of a page: `NAME.html`, `NAME.css` and `NAME.js` in a package's `templates/`.

    The three files are fixed text. `data` reaches the script as JSON, through `Page.data(NAME)` in `page.js`.
    """

    package: str
    name: str
    data: Any
    helpers: Sequence[str] = ()
    """The names of other scripts in the same folder, which run before the widget's own."""

    def source(self, suffix: str) -> str:
        """Read the widget's file that has this suffix: html, css or js."""
        return _packaged(self.package, f"{self.name}.{suffix}")


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Table | None = None
    charts: Sequence[tuple[str, "Figure"]] = ()
    """The charts, each as its alternative text and its figure."""
    widget: Widget | None = None


@dataclass(frozen=True)
class Page:
    """A report's contents: its title, opening paragraph, headline figures and sections."""

    title: str
    lead: str
    headlines: dict[str, str] = field(default_factory=dict)
    sections: Sequence[Section] = ()
    banner: str = ""
    """A warning that stands above the title."""


def _image(chart: "Figure") -> str:
    return "data:image/png;base64," + base64.b64encode(png(chart)).decode()


def _packaged(package: str, name: str) -> str:
    return (files(package) / "templates" / name).read_text(encoding="utf-8")


def write_page(path: UPath, page: Page) -> None:
    """Write a page as one self-contained HTML file."""
    widgets = [section.widget for section in page.sections if section.widget]
    scripts = [(each.package, f"{name}.js") for each in widgets for name in (*each.helpers, each.name)]
    script = "".join(starmap(_packaged, [("runtime", "page.js"), *scripts])) if widgets else ""
    environment = Environment(loader=PackageLoader("runtime"), autoescape=True, undefined=StrictUndefined)
    environment.filters["image"] = _image
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    # The browser runs the script that has this digest, and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    html = environment.get_template("page.html").render(page=page, widgets=widgets, script=script, digest=digest)
    path.write_bytes(html.encode())


def figure(value: float | None, pattern: str = ".3f") -> str:
    """Format a number for a table, with a dash for None or NaN.

    `pattern` is a format specification, and may start with a dollar sign.
    """
    if value is None or math.isnan(value):
        return "-"
    shown = "$" * pattern.startswith("$") + format(value, pattern.removeprefix("$"))
    return shown.replace("$-", "-$")
