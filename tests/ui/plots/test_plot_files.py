from PyQt6.QtGui import QImage


def test_plots_are_saved_as_pictures_and_drawings(opened, tmp_path):
    plot = opened.step("fit").zoom
    for name in ("a.png", "a.svg", "a.pdf"):
        opened.answer_files(tmp_path / name)
        opened.choose(plot, "Save as PNG, SVG or PDF…")
    assert QImage(str(tmp_path / "a.png")).width() > 2 * plot.width()
    drawing = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert opened.workspace.pages["fit"].name.text().removeprefix("m/z ")[:7] in drawing and "<image" not in drawing
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
