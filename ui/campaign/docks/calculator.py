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
from ...common.remedies import in_window
from ...plots.layers import CurveLayer
from ...plots.plot import MZ, Plot
from ...widgets.basics import button, column, field, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import read_mz, read_number
from ..model import CampaignModel
from ..page import CampaignPage
from .mass_list import row_of_formula

_HINT = "Type an m/z to find formulas, or a formula such as C10H16O7.NO3- to see its isotopes."
_LOWEST_PERCENT = 0.005  # the bottom of the log scale
_MARGIN_TH = 0.4  # beside the first and the last isotopologue


def candidate_columns(options: list[Candidate]) -> list[Column]:
    readings = [f"{option.neutral} {option.adduct}" if option.neutral else "" for option in options]
    return [
        Column("Formula", [str(option.formula) for option in options]),
        Column("ppm", [option.ppm for option in options], "+z.2f", help="Measured minus theoretical m/z"),
        Column("Read as", readings, help="The neutral molecule and the adduct"),
        Column("m/z", [option.formula.mz for option in options], ".5f", is_hidden=True),
    ]


class Calculator(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.formula: Formula | None = None  # whose isotope pattern is shown
        self._candidates: list[Candidate] = []
        self._query = model.query(self._show_candidates, self._show_only_message)
        self.entry = field("m/z or formula")
        self.entry.textChanged.connect(self.refresh)
        self.tolerance = field("ppm", "The tolerance. If this is empty, that of the formula rules is used.", width=48)
        self.tolerance.textChanged.connect(self.refresh)
        self.message = label(_HINT, "muted", wrap=True)
        self.options = TableWidget("formulas")
        self.options.picked.connect(self._on_picked)
        self.pattern = TableWidget("isotopes")
        self.plot = Plot("Isotope pattern", MZ, "Share (%)", log=True)
        self.buttons = [button("Add to list", self._add), button("Open fit", self._inspect, "Go to the nearest peak.")]
        question = row((self.entry, 1), self.tolerance)
        body = split("calculator", (self.options, 3), (self.plot, 3), (self.pattern, 3), down=True)
        self.setLayout(column(question, self.message, (body, 1), row(*self.buttons), margin=8))
        self.focus_on(self.entry)

    def refresh(self) -> None:
        text = self.entry.text().strip()
        self.options.setVisible(is_number(text))
        try:
            if is_number(text):
                self._search_formulas(text)
            else:
                self._query.forget()
                self._show_typed_formula(text)
        except InputError as error:
            self._query.forget()
            self._show_only_message(in_window(error))

    def _search_formulas(self, mz_text: str) -> None:
        tolerance_ppm = read_number(self.tolerance.text()) if self.tolerance.text().strip() else None
        mz = read_mz(mz_text, polarity=None)
        token = (mz, tolerance_ppm, self.preset.name, self.model.recipe.formulas)
        self._query.ask(token, formulas_near, self.model.scope, mz, tolerance_ppm)

    def _show_typed_formula(self, text: str) -> None:
        if not text:
            self._show_only_message(_HINT)
            return
        formula = Formula.parse(text)
        if formula != self.formula:
            self._show_pattern(formula)
            quantity = "m/z" if formula.charge else "neutral mass"
            self.message.setText(f"{formula}: {quantity} {formula.mz:.6f}")

    def _show_only_message(self, text: str) -> None:
        self.message.setText(text)
        self.options.fill([])
        self._show_pattern(None)

    def _show_candidates(self, found: tuple[list[Candidate], str]) -> None:
        self._candidates, preset_title = found
        self.message.setText(f"{len(self._candidates):,} found, best first. Rules: {preset_title}.")
        columns = candidate_columns(self._candidates)
        # The dock is too narrow for more.
        self.options.fill([replace(each, is_hidden=each.title not in ("Formula", "ppm")) for each in columns])
        self.options.fit_columns()
        self.options.select([0])
        self._show_pattern(self._candidates[0].formula if self._candidates else None)

    def _on_picked(self) -> None:
        self._show_pattern(self._candidates[max(self.options.current, 0)].formula)

    def _show_pattern(self, formula: Formula | None) -> None:
        pattern = isotope_pattern(formula) if formula else []
        self.formula = formula
        mz = np.array([ion.mz for ion, _ in pattern])
        percent = 100 * np.array([share for _, share in pattern])
        names = [str(ion) for ion, _ in pattern]
        self.pattern.fill([Column("m/z", mz, ".5f"), Column("%", percent, ".3g"), Column("Formula", names)])
        self.pattern.fit_columns()
        self.plot.y_limits = lambda: (_LOWEST_PERCENT if self.plot.is_log else 0, float(percent.max(initial=100)))
        if pattern:
            # Each stick is three points of one line: its foot, its top, and a NaN that breaks the line.
            points = np.c_[np.zeros_like(mz), percent, np.full_like(mz, np.nan)]
            self.plot.draw([CurveLayer(np.repeat(mz, 3), points.ravel(), "blue", width=2)])
            self.plot.show_x(mz[0] - _MARGIN_TH, mz[-1] + _MARGIN_TH)
        else:
            self.plot.draw([])
        for each in self.buttons:
            each.setEnabled(bool(formula))

    def _add(self) -> None:
        if self.formula:
            ion = as_ion(self.formula, self.preset.polarity)
            self.model.edit(f"adding {ion}", [AddIons(ions=(row_of_formula(str(ion)),))])
            feedback.say(f"{ion} is in the mass list.")

    def _inspect(self) -> None:
        if self.formula:
            self.model.inspect([as_ion(self.formula, self.preset.polarity).mz])
