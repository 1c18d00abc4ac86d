"""Asking for files and words, and showing long text."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtWidgets import QApplication, QDialog, QFileDialog, QInputDialog, QPlainTextEdit, QWidget

from orbitool.errors import InputError

from ..common.qt import sure
from .basics import Part, button, column, row

TABLES = "Tables (*.csv *.txt *.tsv *.xlsx);;All files (*)"
ASK_LIVE_FOLDER = "The folder that the instrument writes to"
SPECTRA = "Instrument files (*.raw *.RAW *.mzML *.mzml);;Spectra as text (*.csv *.txt *.tsv);;All files (*)"


def _folder() -> Path:
    return Path(str(QSettings().value("folder", Path.home())))


def _remembered(name: str) -> Path:
    QSettings().setValue("folder", str(Path(name).parent))
    return Path(name)


def ask_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    return [_remembered(name) for name in QFileDialog.getOpenFileNames(parent, title, str(_folder()), kinds)[0]]


def ask_file(parent: QWidget, title: str, kinds: str = TABLES) -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, str(_folder()), kinds)[0]
    return _remembered(name) if name else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(_folder()))
    return _remembered(name) if name else None


def ask_save(parent: QWidget, name: str, kinds: str = "CSV (*.csv)") -> Path | None:
    """The name gets the chosen kind's suffix if it has none on offer. The workspace above may refuse the place."""
    chosen, kind = QFileDialog.getSaveFileName(parent, "Save as", str(_folder() / name), kinds)
    if not chosen:
        return None
    path = _remembered(chosen)
    if not path.suffix or f"*{path.suffix.lower()})" not in kinds:
        path = path.with_name(path.name + (kind or kinds).split("*")[1].split(")")[0])
        if path.exists():  # the dialog has not asked about this one
            raise InputError(path, "this file exists already", "To replace it, choose it by its full name.")
    owner: QWidget | None = parent
    while owner:
        if hasattr(owner, "refuse_overwriting"):
            owner.refuse_overwriting(path)
        owner = owner.parentWidget()
    return path


def ask_text(parent: QWidget, title: str, question: str, text: str = "") -> str:
    answer, is_given = QInputDialog.getText(parent, title, question, text=text)
    return answer.strip() if is_given else ""


class Dialog(QDialog):
    """Opens without blocking the event loop, and is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def lay_out(
        self, *parts: Part, extra: tuple[Part, ...] = (), confirm: tuple[str, Callable[[], object]] | None = None
    ) -> None:
        self.confirm = button(*confirm, role="primary") if confirm else button("Close", self.reject)
        cancel = [button("Cancel", self.reject)] if confirm else []
        self.setLayout(column(*parts, row(*extra, None, self.confirm, *cancel), margin=14, spacing=10))
        self.confirm.setDefault(True)


def show_text(parent: QWidget, title: str, text: str, *extra: Part) -> Dialog:
    dialog, box = Dialog(parent, title), QPlainTextEdit()
    box.setPlainText(text)
    box.setReadOnly(True)
    dialog.lay_out(box, extra=(button("Copy", lambda: sure(QApplication.clipboard()).setText(text)), *extra))
    dialog.resize(720, 400)
    dialog.show()
    return dialog
