"""The program's icon for Windows, drawn from the SVG at each size that Explorer asks for."""

from pathlib import Path

from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtSvg import QSvgRenderer

SIZES = (256, 64, 48, 32, 24, 16)


def write_icon(svg: Path, ico: Path) -> None:
    images = [_draw(svg, size) for size in SIZES]
    images[0].save(ico, sizes=[image.size for image in images], append_images=images[1:])


def _draw(svg: Path, size: int) -> Image.Image:
    image = QImage(size, size, QImage.Format.Format_RGBA8888)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(svg.read_bytes()).render(painter)
    return Image.frombytes("RGBA", (size, size), image.constBits().asstring(image.sizeInBytes()))  # type: ignore[union-attr]
