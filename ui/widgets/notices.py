"""Notices in the window: in banners, and in a list. Each warning has buttons or links that lead to its remedy."""

import html
import textwrap
from collections.abc import Callable, Sequence
from functools import partial

from PyQt6.QtCore import QUrl
from PyQt6.QtWidgets import QApplication, QPushButton, QTextBrowser, QWidget

from orbitool.notices import Notice, by_harm, counted

from ..common.qt import sure
from ..common.remedies import WindowPlace, in_window, links_of
from ..common.theme import colour
from .basics import button, column
from .dialogs import Dialog
from .status import Banner

GoTo = Callable[[WindowPlace], object]

_LONGEST_NOTICE = 240  # characters of a notice in a banner, which has a button for the whole text


def first_of(texts: Sequence[str], noun: str) -> str:
    """Return the first text, cut short for a banner, and the number of the others."""
    if not texts:
        return ""
    first = textwrap.shorten(texts[0], _LONGEST_NOTICE, placeholder="…")
    if len(texts) == 1:
        return first
    others = counted(len(texts) - 1, f"more {noun}")
    return f"{first} (and {others})"


class NoticeBanner(Banner):
    """Shows the most harmful of some notices. `kind` is that of a `Banner`."""

    def __init__(
        self,
        kind: str,
        project_kind: str,
        *,
        go_to: GoTo,
        show_all: Callable[[], object],
        dismiss: Callable[[], object],
    ) -> None:
        super().__init__(kind, ("Show all", show_all), ("Dismiss", dismiss))
        self._project_kind = project_kind
        self._go_to = go_to
        self._places: list[WindowPlace] = []
        self.links: list[QPushButton] = []

    def take(self, notices: Sequence[Notice]) -> None:
        """Show the first warning, or else the first note. An empty list hides the banner."""
        warnings = [notice for notice in by_harm(notices) if notice.is_warning]
        texts = [in_window(notice, self._project_kind) for notice in warnings or notices]
        if not warnings:
            self.tell(first_of(texts, "note"))
        elif warnings[0].is_serious:
            self.tell(f"Serious: {first_of(texts, 'such warning')}")
        else:
            self.tell(first_of(texts, "warning"))
        self._link_to(links_of(warnings[0], self._project_kind) if warnings else [])

    def _link_to(self, places: list[WindowPlace]) -> None:
        if places == self._places:
            return
        self._places = places
        for link in self.links:
            link.hide()
            link.deleteLater()
        self.links = [button(place.link_text, partial(self._go_to, place), f"See {place.words}.") for place in places]
        for link in self.links:
            self.first_buttons.addWidget(link)
            link.show()


class SeriousBanners(QWidget):
    """A banner for each kind of serious warning, so that none hides behind another. It stays until it is dismissed."""

    def __init__(self, project_kind: str, *, go_to: GoTo, show_all: Callable[[], object]) -> None:
        super().__init__()
        self._new_banner = partial(NoticeBanner, "alert", project_kind, go_to=go_to, show_all=show_all)
        self._serious: list[Notice] = []
        self._dismissed: set[Notice] = set()
        self.banners: dict[str, NoticeBanner] = {}  # by the code of their notices
        self._layout = column(spacing=1)
        self.setLayout(self._layout)
        self.hide()

    def take(self, notices: Sequence[Notice]) -> None:
        """Show those of these notices that are serious."""
        serious = [notice for notice in by_harm(notices) if notice.is_serious and notice not in self._dismissed]
        if serious == self._serious:
            return
        self._serious = serious
        for banner in self.banners.values():
            banner.hide()
            banner.deleteLater()
        self.banners = {}
        for code in dict.fromkeys(notice.code for notice in serious):
            of_this_kind = [notice for notice in serious if notice.code == code]
            banner = self._new_banner(dismiss=partial(self._dismiss, of_this_kind))
            self._layout.addWidget(banner)
            banner.take(of_this_kind)
            self.banners[code] = banner
        self.setVisible(bool(serious))

    def _dismiss(self, notices: Sequence[Notice]) -> None:
        self._dismissed.update(notices)
        self.take(self._serious)


class NoticeList(Dialog):
    """Every notice in full, with the most harmful first."""

    def __init__(self, parent: QWidget, title: str, notices: Sequence[Notice], project_kind: str, go_to: GoTo) -> None:
        super().__init__(parent, title)
        self._project_kind = project_kind
        self._go_to = go_to
        self._places: list[WindowPlace] = []  # the address of a link is its place's number in this list
        ranked = by_harm(notices)
        self.box = QTextBrowser()
        self.box.setOpenLinks(False)
        self.box.setHtml("".join(self._paragraph(notice) for notice in ranked) or "There are none.")
        self.box.anchorClicked.connect(self._follow)
        text = "\n\n".join(f"{_heading(notice)}: {in_window(notice, project_kind)}" for notice in ranked)
        copy = button("Copy", lambda: sure(QApplication.clipboard()).setText(text))
        self.lay_out(self.box, extra=(copy,))
        self.resize(720, 400)

    def _paragraph(self, notice: Notice) -> str:
        ink = colour("red" if notice.is_serious else "ink").name()
        parts = [f'<b style="color:{ink}">{_heading(notice)}:</b>', html.escape(in_window(notice, self._project_kind))]
        if notice.is_warning or notice.settings:
            links = [self._link(place) for place in links_of(notice, self._project_kind)]
            parts.append(" · ".join(links))
        return f"<p>{' '.join(parts)}</p>"

    def _link(self, place: WindowPlace) -> str:
        self._places.append(place)
        style = f"color:{colour('blue').name()}; white-space:pre"
        return f'<a href="{len(self._places) - 1}" style="{style}">{html.escape(place.link_text)}</a>'

    def _follow(self, address: QUrl) -> None:
        self.accept()
        self._go_to(self._places[int(address.toString())])


def _heading(notice: Notice) -> str:
    if notice.is_serious:
        return "Serious warning"
    return "Warning" if notice.is_warning else "Note"
