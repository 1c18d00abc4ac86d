"""The dock with the formula calculator: from an m/z to formulas, and from a formula to its isotope pattern."""

from dataclasses import replace

import numpy as np

from orbitool.campaign.editing.edits import AddIons
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.views.chemistry import formulas_near
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.chemistry.search.library import Candidate
from orbitool.errors import InputError
from orbitool.readers.tables.numerals import is_number

from ...common.feedback import feedback
from ...plots.layers import CurveLayer
from ...plots.plot import MZ, Plot
from ...widgets.basics import button, column, field, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import read_mz, read_number
from ..model import CampaignModel
from ..page import CampaignPage

_HINT = "Type an m/z to find formulas, or a formula such as C10H16O7.NO3- to see its isotopes."


def candidate_columns(options: list[Candidate]) -> list[Column]:
    return [
        Column("Formula", [str(option.formula) for option in options]),
        Column("ppm", [option.ppm for option in options], "+z.2f", "Measured minus theoretical m/z"),
        Column(
            "Read as",
            [f"{option.neutral} {option.adduct}" if option.neutral else "" for option in options],
            help="The neutral molecule and the adduct",
        ),
        Column("m/z", [option.formula.mz for option in options], ".5f", is_hidden=True),
    ]


class Calculator(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.formula: Formula | None = None
        self._options: list[Candidate] = []
        self._query = model.query(self._show_options, self._say)
        self.entry, self.tolerance = (
            field("m/z or formula"),
            field("ppm", "The tolerance; if empty, the formula rules'.", 48),
        )
        for line in (self.entry, self.tolerance):
            line.textChanged.connect(self.refresh)
        self.message, self.options, self.pattern = (
            label(_HINT, "muted", wrap=True),
            TableWidget("formulas"),
            TableWidget("isotopes"),
        )
        self.options.picked.connect(lambda: self._show_pattern(self._options[max(self.options.current, 0)].formula))
        self.plot = Plot("Isotope pattern", MZ, "Share (%)", log=True)
        self.buttons = [button("Add to list", self._add), button("Open fit", self._inspect, "Go to the nearest peak.")]
        body = split("calculator", (self.options, 3), (self.plot, 3), (self.pattern, 3), down=True)
        self.setLayout(
            column(row((self.entry, 1), self.tolerance), self.message, (body, 1), row(*self.buttons), margin=8)
        )
        self.focus_on(self.entry)

    def refresh(self) -> None:
        text, model = self.entry.text().strip(), self.model
        self.options.setVisible(is_number(text))
        try:
            if is_number(text):
                tolerance = read_number(self.tolerance.text()) if self.tolerance.text().strip() else None
                mz = read_mz(text, None)
                token = (mz, tolerance, self.preset.name, model.recipe.formulas)
                self._query.ask(token, formulas_near, model.scope, mz, tolerance)
                return
            self._query.forget()
            if not text:
                self._say(_HINT)
            elif (formula := Formula.parse(text)) != self.formula:
                self._show_pattern(formula)
                self.message.setText(f"{formula}: {'m/z' if formula.charge else 'neutral mass'} {formula.mz:.6f}")
        except InputError as error:
            self._query.forget()
            self._say(str(error))

    def _say(self, text: str) -> None:
        self.message.setText(text)
        self.options.fill([])
        self._show_pattern(None)

    def _show_options(self, found: tuple[list[Candidate], str]) -> None:
        self._options, preset = found
        self.message.setText(f"{len(self._options):,} found, best first. Rules: {preset}.")
        self.options.fill(
            [replace(each, is_hidden=each.title in ("Read as", "m/z")) for each in candidate_columns(self._options)]
        )
        self.options.fit_columns()
        self.options.select([0])
        self._show_pattern(self._options[0].formula if self._options else None)

    def _show_pattern(self, formula: Formula | None) -> None:
        pattern = isotope_pattern(formula) if formula else []
        self.formula = formula
        mz, percent = np.array([ion.mz for ion, _ in pattern]), 100 * np.array([share for _, share in pattern])
        names = Column("Formula", [str(ion) for ion, _ in pattern])
        self.pattern.fill([Column("m/z", mz, ".5f"), Column("%", percent, ".3g"), names])
        self.pattern.fit_columns()
        sticks = CurveLayer(np.repeat(mz, 3), np.c_[0 * mz, percent, np.nan * mz].ravel(), "blue", width=2)
        self.plot.y_limits = lambda: (0.005 * self.plot.is_log, float(percent.max(initial=100)))
        self.plot.draw([sticks] if pattern else [])
        if pattern:
            self.plot.show_x(mz[0] - 0.4, mz[-1] + 0.4)
        for each in self.buttons:
            each.setEnabled(bool(formula))

    def _add(self) -> None:
        if self.formula:
            ion = as_ion(self.formula, self.preset.polarity)
            self.model.edit(f"adding {ion}", [AddIons(ions=((0.0, str(ion)),))])
            feedback.say(f"{ion} is in the mass list.")

    def _inspect(self) -> None:
        if self.formula:
            self.model.inspect([as_ion(self.formula, self.preset.polarity).mz])
