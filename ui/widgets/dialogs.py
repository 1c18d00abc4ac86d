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


def _last_folder() -> Path:
    return Path(str(QSettings().value("folder", Path.home())))


def _remembered(name: str) -> Path:
    """Return the path that the user chose, and let the next dialog start in its folder."""
    QSettings().setValue("folder", str(Path(name).parent))
    return Path(name)


def ask_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(_last_folder()), kinds)
    return [_remembered(name) for name in names]


def ask_file(parent: QWidget, title: str, kinds: str = TABLES) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(_last_folder()), kinds)
    return _remembered(name) if name else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(_last_folder()))
    return _remembered(name) if name else None


def ask_save(parent: QWidget, name: str, kinds: str = "CSV (*.csv)") -> Path | None:
    """Ask where to write a file, and suggest `name`. Raise InputError if it must not be written there.

    If the user's name for it ends in none of the suffixes in `kinds`, the suffix of the chosen kind is added.
    """
    chosen, kind = QFileDialog.getSaveFileName(parent, "Save as", str(_last_folder() / name), kinds)
    if not chosen:
        return None
    path = _remembered(chosen)
    if not path.suffix or f"*{path.suffix.lower()})" not in kinds:
        path = path.with_name(path.name + _first_suffix(kind or kinds))
        if path.exists():  # the dialog has not asked whether to replace this one
            remedy = "To replace it, choose it by its full name."
            raise InputError(path, "this file exists already", remedy, code="window.file_exists")
    _refuse_project_files(parent, path)
    return path


def _first_suffix(kinds: str) -> str:
    """Return ".csv" for "CSV (*.csv)"."""
    _, _, after_star = kinds.partition("*")
    suffix, _, _ = after_star.partition(")")
    return suffix


def _refuse_project_files(widget: QWidget, path: Path) -> None:
    """Let the workspace that holds this widget refuse a path that would replace a file of its project."""
    owner: QWidget | None = widget
    while owner:
        if hasattr(owner, "refuse_overwriting"):
            owner.refuse_overwriting(path)
        owner = owner.parentWidget()


def ask_text(parent: QWidget, title: str, question: str, text: str = "") -> str:
    """Ask for one line of text. Return "" if the user cancels."""
    answer, is_given = QInputDialog.getText(parent, title, question, text=text)
    return answer.strip() if is_given else ""


class Dialog(QDialog):
    """A dialog that lets the window go on working while it is open. It is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def lay_out(
        self, *parts: Part, extra: tuple[Part, ...] = (), confirm: tuple[str, Callable[[], object]] | None = None
    ) -> None:
        """Put the parts above a row of buttons, with the `extra` ones on its left.

        `confirm` is the title of the main button and what it does. Without it, the dialog has only Close.
        """
        if confirm:
            title, slot = confirm
            self.confirm = button(title, slot, role="primary")
            buttons = [self.confirm, button("Cancel", self.reject)]
        else:
            self.confirm = button("Close", self.reject)
            buttons = [self.confirm]
        self.setLayout(column(*parts, row(*extra, None, *buttons), margin=14, spacing=10))
        self.confirm.setDefault(True)


def show_text(parent: QWidget, title: str, text: str, *extra: Part) -> Dialog:
    """Show a long text that the user can copy. `extra` are further buttons."""
    dialog = Dialog(parent, title)
    box = QPlainTextEdit()
    box.setPlainText(text)
    box.setReadOnly(True)
    copy = button("Copy", lambda: sure(QApplication.clipboard()).setText(text))
    dialog.lay_out(box, extra=(copy, *extra))
    dialog.resize(720, 400)
    dialog.show()
    return dialog
