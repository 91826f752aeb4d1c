"""The look that all charts share."""

import base64
import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, BLUE, ORANGE, GREY = "#1f2933", "#1f6fb2", "#d9731a", "#9aa5b1"


def new_axes(title: str, size: tuple[float, float] = (7.5, 3.8)) -> Axes:
    """Plain axes on a figure of their own, apart from pyplot and its global state."""
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set_title(title, loc="left", fontweight="bold", color=INK, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def png(axes: Axes) -> bytes:
    """Draw the figure that holds the axes."""
    figure, image = axes.get_figure(root=True), io.BytesIO()
    assert figure is not None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def data_uri(image: bytes) -> str:
    """A PNG image as an address that needs no server."""
    return f"data:image/png;base64,{base64.b64encode(image).decode()}"
