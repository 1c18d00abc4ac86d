"""Keeps the user's zoom on a plot whose data grow."""

from ...plots.plot import Plot


class TimeZoom:
    def __init__(self, plot: Plot) -> None:
        self._plot = plot
        self._span: tuple[float, float] | None = None  # the first and the last time of the data

    def follow(self, first: float, last: float) -> None:
        """Call this after drawing. A view of all the data grows with them. A view of a part stays where it is."""
        old_span = self._span
        self._span = (first, last)
        if old_span == self._span:
            return
        low, high = self._plot.x_range
        gain = self._plot.gain
        self._plot.show_all()
        has_data_in_old_view = low < last and first < high
        if old_span and has_data_in_old_view:
            old_first, old_last = old_span
            if low > old_first or high < old_last:
                self._plot.show_x(low, high)
            self._plot.magnify(gain)
