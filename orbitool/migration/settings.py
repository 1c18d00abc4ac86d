"""A workspace's settings as a recipe, with an account of what was carried over and what was not."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

from orbitool.campaign.settings.options import period_changes
from orbitool.campaign.settings.recipe import Recipe
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.migration.workspace import Orbitool2Workspace, time_of
from orbitool.notices import Notice, counted, some

# What Python raises when a workspace holds something in a form that we do not expect.
UNREADABLE = (KeyError, ValueError, TypeError, OverflowError, AttributeError, RecursionError)
Changes = dict[str, Any]  # new values of settings, by their dotted names

# To make a fraction into per cent or ppm leaves a rounding error, as in 70.00000000000001. These digits remove it.
_PERCENT_DIGITS = 9
_PPM_DIGITS = 6
_SHOWN_FORMULA_LENGTH = 40  # a notice quotes this many characters of a formula that cannot be read


class Translation:
    """Makes a recipe from a workspace. If one part of the settings cannot be used, the others are still taken."""

    def __init__(self, workspace: Orbitool2Workspace) -> None:
        self._workspace = workspace
        self.recipe = Recipe()
        self.carried: list[str] = []
        self.notices: list[Notice] = []
        parts: dict[str, Callable[[], Changes]] = {
            "the polarity": self._polarity,
            "the time range": self._time_range,
            "the windows": self._windows,
            "noise settings": self._noise,
            "calibration ions": self._calibrants,
            "calibration settings": self._calibration,
            "formula settings": self._formulas,
            "the mass list": self._mass_list,
        }
        for name, part in parts.items():
            try:
                changes = part()
                if changes:
                    self.recipe = self.recipe.changed(changes)
                    self.carried.append(name)
            except InputError as error:
                what = f"Not carried over: {name} ({error.cause})."
                self.notices.append(Notice(what, code=error.code, settings=error.settings))
            except UNREADABLE:
                self.notices.append(unknown_form(name))

    def _controls(self) -> dict[str, str]:
        """Return the state of each control on the file tab of Orbitool 2, by its name."""
        return {row["key"]: row["value"] for row in self._workspace.rows("info/file_tab/ui_state")}

    def _polarity(self) -> Changes:
        tab = self._workspace.attributes("info/file_tab")
        filters = json.loads(tab.get("use_spectrum_filters", "{}"))
        other_filters = list(filters.keys() - {"polarity"})
        other_filters += json.loads(tab.get("spectrum_scanstats_filters", "{}"))
        if other_filters:
            what = f"Not carried over: the scan filters on {some(sorted(other_filters))}."
            self.notices.append(
                Notice(what, "Set these filters again.", code="import.scan_filters_lost", settings=("scans",))
            )
        sign = int(filters.get("polarity") or self._workspace.attributes("info/formula_docker").get("charge", 0))
        if sign == 0:
            return {}
        return {"scans.polarity": "negative" if sign < 0 else "positive"}

    def _time_range(self) -> Changes:
        controls = self._controls()
        if controls.get("autoTimeCheckBox") != "unchecked":
            return {}
        return {
            "scans.start": datetime.fromisoformat(controls["startDateTimeEdit"]),
            "scans.end": datetime.fromisoformat(controls["endDateTimeEdit"]),
        }

    def _windows(self) -> Changes:
        controls = self._controls()
        periods = self._workspace.rows("info/file_tab/periods")
        if periods:
            if controls.get("periodRadioButton") == "unchecked":
                self.notices.append(
                    Notice(
                        "The workspace's list of periods is used, though it was not selected there.",
                        "If you do not want that, replace the periods by a window length.",
                        code="import.unselected_periods",
                        settings=("windows.length",),
                    )
                )
            return _periods(periods)
        if controls.get("averageGroupBox") == "unchecked":
            return {"windows.length": "scan"}
        if controls.get("nSpectraRadioButton") == "checked":
            return {"windows.length": f"{controls['nSpectraSpinBox']}scans"}
        length = controls.get("nMinutesLineEdit", "")
        if length.isdigit():
            length += "min"
        return {"windows.length": length} if length else {}

    def _noise(self) -> Changes:
        settings = self._workspace.attributes("info/noise_tab/general_setting")
        if not settings:
            return {}
        rows = self._workspace.rows("info/noise_tab/general_setting/noise_formulas")
        if self._workspace.attributes("info/noise_tab").get("skip"):
            strategy = "keep"
        elif settings["subtract"]:
            strategy = "subtract"
        else:
            strategy = "remove"
        return {
            "noise.percentile": round(100 * settings["quantile"], _PERCENT_DIGITS),
            "noise.sigmas": settings["n_sigma"],
            "noise.mz_dependent": bool(settings["mass_dependent"]),
            "noise.strategy": strategy,
            "noise.local_ions": [row["formula"] for row in rows if row.get("selected", True)],
        }

    def _calibrants(self) -> Changes:
        rows = self._workspace.rows("info/calibration_tab/ions")
        return {"calibration.ions": [_as_shown(row) for row in rows]} if rows else {}

    def _calibration(self) -> Changes:
        rows = self._workspace.rows("info/calibration_tab/calibrate_info_segments")
        if not rows:
            return {}
        rows.sort(key=lambda row: row["end_point"])
        tab = self._workspace.attributes("info/calibration_tab")
        tolerances = [tab.get("rtol", 0)] + [row["rtol"] for row in rows]
        widest_ppm = round(1e6 * max(tolerances), _PPM_DIGITS)
        return {
            "calibration.enabled": not tab.get("skip"),
            "calibration.degree": rows[-1]["degree"],
            "calibration.segments": [(row["end_point"], row["degree"]) for row in rows[:-1]],
            "calibration.search_ppm": max(widest_ppm, self.recipe.calibration.search_ppm),
        }

    def _formulas(self) -> Changes:
        rules = self._workspace.attributes("info/formula_docker/calc_gen")
        if not rules:
            return {}
        changes = {
            "tolerance_ppm": round(1e6 * rules["rtol"], _PPM_DIGITS),
            "nitrogen_rule": bool(rules["nitrogen_rule"]),
        }
        if rules.get("dbe_limit", True):
            changes["dbe"] = [rules["DBEMin"], rules["DBEMax"]]
        charge = abs(self._workspace.attributes("info/formula_docker").get("charge", 1))
        if charge > 1:
            changes["charge"] = charge
        elements = self._workspace.rows("info/formula_docker/calc_gen/isotope_usable")
        if elements:
            changes["elements"] = _element_ranges(elements)

        what = "In Orbitool 2 the limits of the formula search applied to the ion. Here they apply to the neutral."
        if changes["nitrogen_rule"]:
            what += " The workspace's nitrogen rule is on, which leaves out peroxy radicals."
        remedy = "To use the rules of the preset instead, remove the imported formula rules."
        self.notices.append(Notice(what, remedy, code="import.formula_limits", settings=("formulas",)))
        return {"formulas": changes}

    def _mass_list(self) -> Changes:
        ions = []
        unreadable = []
        for row in self._workspace.rows("info/masslist_docker/masslist"):
            formulas, refused = readable_formulas(row["formulas"])
            unreadable += refused
            mz = row["position"] if math.isfinite(row["position"]) and row["position"] > 0 else 0.0
            if mz or formulas:
                ions.append((mz, formulas))
        if unreadable:
            lost = f"{counted(len(unreadable), 'unreadable formula')} of the mass list ({some(unreadable)})"
            self.notices.append(Notice(f"Not carried over: {lost}.", code="import.unreadable_formulas"))
        return {"mass_list.ions": ions} if ions else {}


def unknown_form(part: str) -> Notice:
    """Return the notice for a part of the workspace that raised one of UNREADABLE."""
    return Notice(
        f"Not carried over: {part}, which the workspace holds in an unknown form.", code="import.unknown_form"
    )


def _periods(rows: list[dict[str, Any]]) -> Changes:
    """Convert a list of periods. One that is given by its times has a negative number for its first scan."""
    by_scan_number = [row["start_num"] >= 0 for row in rows]
    if all(by_scan_number):
        return period_changes([(row["start_num"], row["stop_num"]) for row in rows])
    if any(by_scan_number):
        raise InputError(
            "Periods",
            "some periods are times, and others are scan numbers",
            "",
            code="import.mixed_periods",
            settings=("windows.periods",),
        )
    return period_changes([(time_of(row["start_time"]), time_of(row["end_time"])) for row in rows])


def _element_ranges(rows: list[dict[str, Any]]) -> dict[str, list[int]]:
    """Convert limits on the atoms of an ion into limits on its neutral. Isotopes and the electron are left out."""
    ranges = {element: [0, 0] for element in "CHONS"}
    for row in rows:
        element = row["_key_index"]
        if "[" in element or element == "e":
            continue
        # The adduct may bring the H, O and N that the ion must have, so the neutral needs none.
        least = 0 if element in ("H", "O", "N") else row["min"]
        ranges[element] = [least, row["max"]]
    return ranges


def _as_shown(row: dict[str, Any]) -> str:
    """Keep the user's spelling of a calibration ion, if it means the same here."""
    with suppress(InputError, KeyError):
        if Formula.parse(row["shown_text"]) == Formula.parse(row["formula"]):
            return row["shown_text"]
    return row["formula"]


def readable_formulas(text: str) -> tuple[str, list[str]]:
    """Split formulas at commas. Return those that can be read, joined by "/", and a list of those that cannot."""
    readable = []
    unreadable = []
    for part in text.split(","):
        formula = part.strip()
        if not formula:
            continue
        try:
            Formula.parse(formula)
        except InputError:
            unreadable.append(formula[:_SHOWN_FORMULA_LENGTH])
        else:
            readable.append(formula)
    return "/".join(readable), unreadable
