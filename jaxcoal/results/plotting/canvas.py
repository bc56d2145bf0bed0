"""What all pictures share: colours of text, alerts, and the way to a file."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jaxcoal.results.wording import drawable

INK, GREY, ALARM = "#1f2933", "#66727f", "#b3261e"
# Names come from the user, so a dollar sign in one must not start a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_ALERTS = 4


def as_image(figure: Figure, suffix: str = "png") -> bytes:
    """The figure as the content of a file of that type."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if suffix == "png":
            FigureCanvasAgg(figure).print_png(content, pil_kwargs={"compress_level": 2})
        else:
            figure.savefig(content, format=suffix)
    return content.getvalue()


def style(axes: Axes, labelsize: float = 9.5) -> Axes:
    """Two grey spines and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=labelsize)
    axes.grid(color="#e4e8ec", linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def shortened(text: str, most: int) -> str:
    """A user's text on one line that fits."""
    text = " ".join(drawable(text).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def alert_lines(headlines: Sequence[str]) -> list[str]:
    """A few lines for the headlines of warnings that may overturn a result."""
    lines = [f"Warning: {shortened(each, 90)}" for each in dict.fromkeys(headlines) if each]
    if len(lines) > _MOST_ALERTS:
        lines[_MOST_ALERTS - 1 :] = [f"And {len(lines) - _MOST_ALERTS + 1} more warnings"]
    return lines


def show_alerts(axes: Axes, lines: Sequence[str], above: float | None = None) -> None:
    """Alerts in the top left corner of the axes, or so many points `above` it."""
    if lines:
        axes.annotate(
            "\n".join(lines),
            xy=(0, 1),
            xycoords="axes fraction",
            xytext=(7, -6) if above is None else (3, above),
            textcoords="offset points",
            va="top" if above is None else "bottom",
            color=ALARM,
            fontsize=9.5,
            bbox={"facecolor": "#fdf0ef", "edgecolor": ALARM, "linewidth": 0.6, "pad": 3},
            zorder=6,
            **AS_TEXT,
        )
