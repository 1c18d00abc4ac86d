from itertools import combinations

import numpy as np
from orbitool_ui.common.theme import colour
from orbitool_ui.plots.dense_layers import Cloud
from orbitool_ui.plots.layers import Labels, TraceLayer
from orbitool_ui.plots.painting import Frame
from orbitool_ui.plots.plot import Plot
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QImage, QPainter, QPixmap

FRAME = Frame(left=0, right=1, bottom=0, top=1, width=500, height=300, is_log=False, density=1)


def test_one_point_among_a_million_is_drawn(qtbot):
    y = np.zeros(1_000_000)
    y[123_457] = 1
    plot = Plot("", "x", "y")
    qtbot.addWidget(plot)
    plot.resize(500, 300)
    plot.draw([TraceLayer(np.arange(len(y)), y, "red")])
    plot.show_all()
    with qtbot.waitExposed(plot):
        plot.show()
    image = plot.viewport().grab().toImage()
    place = QPointF(float(plot.frame.x(123_457)), float(plot.frame.y(0.9)))
    at = plot.mapFromScene(plot.canvas.mapToScene(place))
    assert colour("red").name() in [image.pixelColor(at.x() + shift, at.y()).name() for shift in (-2, -1, 0, 1, 2)]


def test_labels_do_not_collide():
    labels = Labels(np.linspace(0.45, 0.55, 12), np.full(12, 0.1), texts=["C10H16NO10-"] * 12, first=7, levels=5)
    picture = QPixmap(9, 9)
    with QPainter(picture) as painter:
        placed = labels.placed(painter, FRAME)
    assert placed[0].number == 7
    assert len(placed) >= 3
    assert not any(one.area.intersects(other.area) for one, other in combinations(placed, 2))


def test_a_cloud_of_many_dots_is_stamped_in_the_right_place_with_the_last_on_top():
    shade = np.zeros(5000, int)
    shade[-1] = 1
    cloud = Cloud(np.full(5000, 0.2), np.full(5000, 0.5), shade=shade, shades=["#0000ff", "#ff0000"])
    image = QImage(500, 300, QImage.Format.Format_RGB32)
    image.fill(0)
    with QPainter(image) as painter:
        cloud.paint(painter, FRAME)
    row = [image.pixelColor(x, 150).name() for x in range(97, 104)]
    assert row == ["#000000"] + ["#ff0000"] * 5 + ["#000000"]
