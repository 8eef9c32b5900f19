"""What a report shows of a run: pages of panels in a grid, and tables that are made for reading."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import GridSpec

Panel = Callable[..., "Axes"]
_WIDTH_IN, _ROW_IN, _DPI = 11.5, 3.3, 100
_MOST_MARKS = 300
_LETTER_IN, _LEGEND_LINE_IN = 0.066, 0.17
# Hinting is slow, and hardly shows.
_STYLE: Any = {
    "font.size": 9,
    "text.usetex": False,
    "text.hinting": "no_hinting",
    "savefig.bbox": None,
    # Text stays text, and the same figure gives the same file.
    "svg.fonttype": "none",
    "svg.hashsalt": "calib",
}


def _rasterise_clouds(ax: "Axes") -> None:
    """A cloud of marks becomes an image within a vector file, which would otherwise be large."""
    from matplotlib.collections import QuadMesh

    for line in ax.lines:
        is_cloud = line.get_linestyle() == "None" and np.size(line.get_xdata()) > _MOST_MARKS
        line.set_rasterized(is_cloud)
    for marks in ax.collections:
        marks.set_rasterized(
            isinstance(marks, QuadMesh)
            or max(np.size(marks.get_offsets()) // 2, len(marks.get_paths())) > _MOST_MARKS
        )


def _add_legend_beneath(figure: "Figure", grid: "GridSpec") -> None:
    """In as many columns as its labels allow. The figure grows to hold it."""
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    width, height = figure.get_size_inches()
    columns = int(np.clip(width // (0.65 + _LETTER_IN * max(map(len, entries), default=0)), 1, 5))
    room = 0.15 + _LEGEND_LINE_IN * -(-len(entries) // columns)
    old = grid.get_subplot_params(figure)
    figure.set_size_inches(width, height + room)
    bottom, top = ((side * height + room) / (height + room) for side in (old.bottom, old.top))
    grid.update(bottom=bottom, top=top)
    for ax in figure.axes:
        if place := ax.get_subplotspec():
            ax.set_position(place.get_position(figure))
    look: dict[str, Any] = {
        "ncols": columns,
        "frameon": False,
        "labelspacing": 0.3,
        "handlelength": 2.6,
    }
    figure.legend(entries.values(), entries.keys(), loc="lower center", **look)


def legend_room_in(entries: int) -> float:
    """For a legend in two columns."""
    return max(0.5, 0.15 + 0.07 * entries)


@dataclass(frozen=True)
class Page:
    """One image of panels. `label_in` is the room that the first column's labels need, in inches."""

    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 3
    row_in: float = _ROW_IN
    label_in: float = 0.9
    one_legend: bool = False
    # The room for legends below each row.
    legend_in: float = 0.5
    # Whether it stands at the top of the report, after the first sentences of the summary.
    is_headline: bool = False
    # Whether all panels have the same labels down their side, which the first column then shows.
    shares_rows: bool = False
    # Whether one legend beneath the whole page has the entries of all panels.
    has_shared_legend: bool = False

    def drawn(self, kind: Literal["png", "svg"]) -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        columns = min(self.columns, len(self.panels))
        rows = -(-len(self.panels) // columns)
        width = _WIDTH_IN if columns > 1 else 0.7 * _WIDTH_IN
        legend_in = 0.0 if self.has_shared_legend else self.legend_in
        height = rows * (self.row_in + legend_in)
        # Fixed margins: a layout engine would draw every figure twice.
        margins = {"left": self.label_in / width, "right": 1 - 0.25 / width, "wspace": 0.33}
        margins |= {
            "bottom": (0.55 + legend_in) / height,
            "top": 1 - 0.3 / height,
            "hspace": (0.85 + legend_in) / (self.row_in - 0.85),
        }
        content = io.BytesIO()
        with rc_context(_STYLE):
            figure = Figure((width, height), _DPI)
            grid = figure.add_gridspec(rows, columns, **margins)
            for index, panel in enumerate(self.panels):
                ax = panel(ax=figure.add_subplot(grid[divmod(index, columns)]))
                if self.shares_rows and index % columns:
                    ax.tick_params(labelleft=False)
                _rasterise_clouds(ax)
                legend = ax.get_legend()
                if legend and ((index and self.one_legend) or self.has_shared_legend):
                    legend.remove()
            if self.has_shared_legend:
                _add_legend_beneath(figure, grid)
            options: dict[str, Any] = {"metadata": {"Date": None, "Creator": None}}
            if kind == "png":
                options = {"pil_kwargs": {"compress_level": 1}}
            figure.savefig(content, format=kind, dpi=_DPI, **options)
        return content.getvalue()


@dataclass(frozen=True)
class View:
    """A table in words, made from a `file` of the run. A headline one stands right after the summary."""

    name: str
    title: str
    caption: str
    table: "pd.DataFrame"
    file: str
    is_headline: bool = False
