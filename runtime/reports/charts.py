"""Charts in one style, for pages and for MLflow."""

import io
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, GREY = "#2563a8", "#d9822b", "#2e8b57", "#8a94a0"
_DRAWN: "WeakKeyDictionary[Figure, bytes]" = WeakKeyDictionary()


def chart(title: str, x_label: str = "", y_label: str = "", height: float = 3.8) -> tuple["Figure", "Axes"]:
    """Create an empty figure and its axes in the reports' style."""
    # Imported here, because executors import the packages that draw, and never draw.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, GREY])
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ed")
    return figure, axes


def png(figure: "Figure") -> bytes:
    """Draw a finished figure, once however many pages and runs it goes into."""
    if figure not in _DRAWN:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130)
        _DRAWN[figure] = picture.getvalue()
    return _DRAWN[figure]


def literal(text: str) -> str:
    """Escape the dollar signs in a label, since Matplotlib would set the text between two as mathematics."""
    return text.replace("$", r"\$")
