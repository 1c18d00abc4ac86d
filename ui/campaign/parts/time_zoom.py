"""Keeps the user's zoom on a plot whose data grow."""

from ...plots.plot import Plot


class TimeZoom:
    def __init__(self, plot: Plot) -> None:
        self._plot = plot
        self._span: tuple[float, float] | None = None

    def follow(self, first: float, last: float) -> None:
        """Call this after drawing. A view of everything grows with the data; a view of a part stays."""
        plot, before, self._span = self._plot, self._span, (first, last)
        if before == self._span:
            return
        (low, high), gain = plot.x_range, plot.gain
        plot.show_all()
        if before and low < last and first < high:
            if low > before[0] or high < before[1]:
                plot.show_x(low, high)
            plot.magnify(gain)
