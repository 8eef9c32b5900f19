"""A page of a report: one image, of panels laid out in a grid."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = Callable[..., "Axes"]
_WIDTH_IN, _ROW_IN, _DPI = 11.5, 3.3, 100
# Hinting is slow, and hardly shows.
_STYLE: Any = {
    "font.size": 9,
    "text.usetex": False,
    "text.hinting": "no_hinting",
    "savefig.bbox": None,
}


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
    # Whether it stands at the top of the report, after the first sentences of the verdict.
    is_headline: bool = False
    # Whether all panels have the same labels down their side, which the first column then shows.
    shares_rows: bool = False

    def png(self) -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        columns = min(self.columns, len(self.panels))
        rows = -(-len(self.panels) // columns)
        width = _WIDTH_IN if columns > 1 else 0.7 * _WIDTH_IN
        height = rows * (self.row_in + self.legend_in)
        # Fixed margins: a layout engine would draw every figure twice.
        margins = {"left": self.label_in / width, "right": 1 - 0.25 / width, "wspace": 0.33}
        margins |= {
            "bottom": (0.55 + self.legend_in) / height,
            "top": 1 - 0.3 / height,
            "hspace": (0.85 + self.legend_in) / (self.row_in - 0.85),
        }
        content = io.BytesIO()
        with rc_context(_STYLE):
            figure = Figure((width, height), _DPI)
            grid = figure.add_gridspec(rows, columns, **margins)
            for index, panel in enumerate(self.panels):
                ax = panel(ax=figure.add_subplot(grid[divmod(index, columns)]))
                if self.shares_rows and index % columns:
                    ax.tick_params(labelleft=False)
                legend = ax.get_legend()
                if legend and index and self.one_legend:
                    legend.remove()
            figure.savefig(content, format="png", dpi=_DPI, pil_kwargs={"compress_level": 1})
        return content.getvalue()
