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

UNREADABLE = (KeyError, ValueError, TypeError, OverflowError, AttributeError, RecursionError)
Changes = dict[str, Any]


class Translation:
    """Each part is taken by itself, so that one which cannot be used loses no other."""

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
                if changes := part():
                    self.recipe = self.recipe.changed(changes)
                    self.carried.append(name)
            except InputError as error:
                self._lost(f"{name} ({error.cause})")
            except UNREADABLE:
                self._lost(f"{name}, which the workspace holds in an unknown form")

    def _lost(self, what: str) -> None:
        self.notices.append(Notice(f"Not carried over: {what}."))

    def _controls(self) -> dict[str, str]:
        return {row["key"]: row["value"] for row in self._workspace.rows("info/file_tab/ui_state")}

    def _polarity(self) -> Changes:
        tab = self._workspace.attributes("info/file_tab")
        filters = json.loads(tab.get("use_spectrum_filters", "{}"))
        if others := [*(filters.keys() - {"polarity"}), *json.loads(tab.get("spectrum_scanstats_filters", "{}"))]:
            self._lost(f"the scan filters on {some(sorted(others))}. Set them again under [scans]")
        sign = int(filters.get("polarity") or self._workspace.attributes("info/formula_docker").get("charge", 0))
        return {"scans.polarity": "negative" if sign < 0 else "positive"} if sign else {}

    def _time_range(self) -> Changes:
        controls = self._controls()
        if controls.get("autoTimeCheckBox") != "unchecked":
            return {}
        return {f"scans.{edge}": datetime.fromisoformat(controls[f"{edge}DateTimeEdit"]) for edge in ("start", "end")}

    def _windows(self) -> Changes:
        controls = self._controls()
        if rows := self._workspace.rows("info/file_tab/periods"):
            if controls.get("periodRadioButton") == "unchecked":
                text = (
                    "The workspace's list of periods is used, though it was not selected there. --window replaces it."
                )
                self.notices.append(Notice(text))
            if all(row["start_num"] >= 0 for row in rows):
                return period_changes([(row["start_num"], row["stop_num"]) for row in rows])
            if any(row["start_num"] >= 0 for row in rows):
                raise InputError("Periods", "some periods are times, and others scan numbers", "")
            return period_changes([(time_of(row["start_time"]), time_of(row["end_time"])) for row in rows])
        if controls.get("averageGroupBox") == "unchecked":
            return {"windows.length": "scan"}
        if controls.get("nSpectraRadioButton") == "checked":
            return {"windows.length": f"{controls['nSpectraSpinBox']}scans"}
        length = controls.get("nMinutesLineEdit", "")
        return {"windows.length": length + "min" * length.isdigit()} if length else {}

    def _noise(self) -> Changes:
        if not (settings := self._workspace.attributes("info/noise_tab/general_setting")):
            return {}
        rows = self._workspace.rows("info/noise_tab/general_setting/noise_formulas")
        is_skipped = self._workspace.attributes("info/noise_tab").get("skip")
        return {
            "noise.percentile": round(100 * settings["quantile"], 9),
            "noise.sigmas": settings["n_sigma"],
            "noise.mz_dependent": bool(settings["mass_dependent"]),
            "noise.strategy": "keep" if is_skipped else "subtract" if settings["subtract"] else "remove",
            "noise.local_ions": [row["formula"] for row in rows if row.get("selected", True)],
        }

    def _calibrants(self) -> Changes:
        rows = self._workspace.rows("info/calibration_tab/ions")
        return {"calibration.ions": [_as_shown(row) for row in rows]} if rows else {}

    def _calibration(self) -> Changes:
        rows = self._workspace.rows("info/calibration_tab/calibrate_info_segments")
        if not (rows := sorted(rows, key=lambda row: row["end_point"])):
            return {}
        tab = self._workspace.attributes("info/calibration_tab")
        widest_ppm = round(1e6 * max(tab.get("rtol", 0), *(row["rtol"] for row in rows)), 6)
        return {
            "calibration.enabled": not tab.get("skip"),
            "calibration.degree": rows[-1]["degree"],
            "calibration.segments": [(row["end_point"], row["degree"]) for row in rows[:-1]],
            "calibration.search_ppm": max(widest_ppm, self.recipe.calibration.search_ppm),
        }

    def _formulas(self) -> Changes:
        if not (rules := self._workspace.attributes("info/formula_docker/calc_gen")):
            return {}
        changes = {"tolerance_ppm": round(1e6 * rules["rtol"], 6), "nitrogen_rule": bool(rules["nitrogen_rule"])}
        if rules.get("dbe_limit", True):
            changes["dbe"] = [rules["DBEMin"], rules["DBEMax"]]
        if (charge := abs(self._workspace.attributes("info/formula_docker").get("charge", 1))) > 1:
            changes["charge"] = charge
        if rows := self._workspace.rows("info/formula_docker/calc_gen/isotope_usable"):
            # An adduct may bring the least H, O and N that an ion was asked to hold, so the neutral need not.
            limits = {
                row["_key_index"]: [0 if row["_key_index"] in ("H", "O", "N") else row["min"], row["max"]]
                for row in rows
                if "[" not in row["_key_index"] and row["_key_index"] != "e"
            }
            changes["elements"] = {element: [0, 0] for element in "CHONS"} | limits
        text = (
            "Its formula limits were on the ion, and here they are on the neutral. Empty [formulas] for the preset's."
        )
        rule = " Its nitrogen rule is on, which leaves out peroxy radicals." * changes["nitrogen_rule"]
        self.notices.append(Notice(text + rule))
        return {"formulas": changes}

    def _mass_list(self) -> Changes:
        ions, refused = [], list[str]()
        for row in self._workspace.rows("info/masslist_docker/masslist"):
            formulas = readable_formulas(row["formulas"], refused)
            mz = row["position"] if math.isfinite(row["position"]) and row["position"] > 0 else 0.0
            ions += [(mz, formulas)] * bool(mz or formulas)
        if refused:
            self._lost(f"{counted(len(refused), 'unreadable formula')} of the mass list ({some(refused)})")
        return {"mass_list.ions": ions} if ions else {}


def _as_shown(row: dict[str, Any]) -> str:
    """Keep the user's spelling of a calibration ion, if it means the same here."""
    with suppress(InputError, KeyError):
        if Formula.parse(row["shown_text"]) == Formula.parse(row["formula"]):
            return row["shown_text"]
    return row["formula"]


def readable_formulas(text: str, refused: list[str]) -> str:
    """Turn formulas joined by commas into ours, joined by "/". Those that cannot be read go into `refused`."""
    kept = []
    for part in filter(None, map(str.strip, text.split(","))):
        try:
            Formula.parse(part)
            kept.append(part)
        except InputError:
            refused.append(part[:40])
    return "/".join(kept)
