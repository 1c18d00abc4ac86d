"""What a run or an export has to say: the first of it in a banner, and all of it in a dialog."""

import textwrap
from collections.abc import Sequence

from PyQt6.QtWidgets import QWidget

from orbitool.notices import Notice, counted

from ..common.feedback import reworded
from ..widgets.dialogs import show_text
from ..widgets.status import Banner


def list_notices(parent: QWidget, title: str, notices: Sequence[Notice]) -> None:
    lines = [f"{'Warning' if notice.is_warning else 'Note'}: {reworded(notice.text)}" for notice in notices]
    show_text(parent, title, "\n\n".join(lines) or "There are none.")


def first_of(texts: Sequence[str], noun: str) -> str:
    more = f" (and {counted(len(texts) - 1, f'more {noun}')})" * (len(texts) > 1)
    return textwrap.shorten(reworded(texts[0]), 190, placeholder="…") + more if texts else ""


class NoticeBanner(Banner):
    def __init__(self) -> None:
        super().__init__("note", ("Show all", self._show_all), ("Dismiss", lambda: self.hide()))
        self._title, self._notices = "", list[Notice]()

    def take(self, title: str, notices: list[Notice]) -> None:
        """Show the first warning, or else the first note. An empty list takes back one of the same title."""
        if notices or title == self._title:
            self._title, self._notices = title, notices
            warnings = [notice for notice in notices if notice.is_warning]
            self.tell(first_of([notice.text for notice in warnings or notices], "warning" if warnings else "note"))

    def _show_all(self) -> None:
        list_notices(self, self._title, self._notices)
