"""The ionisation chemistries that the program knows, and how to tell which one a spectrum comes from."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from pydantic import ValidationError

from orbitool.arrays import Floats, Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.rules import FormulaRules
from orbitool.errors import InputError

_UNCALIBRATED_PPM = 15.0
_TALLEST_PEAKS = 30
_REAGENT_SHARE = 0.1  # of the base peak; nitrate and bromide below that are ordinary electrospray background


@dataclass(frozen=True)
class Preset:
    name: str
    title: str
    polarity: Polarity
    reagent_ions: tuple[Formula, ...]
    anchors: tuple[Formula, ...]  # ions to calibrate on; any may be absent from a spectrum
    rules: FormulaRules

    @property
    def ion_charge(self) -> int:
        return self.rules.charge * (1 if self.polarity == "positive" else -1)

    def with_rules(self, overrides: Mapping[str, Any]) -> "Preset":
        """This preset with some rules replaced. Ranges under `elements` are replaced one by one."""
        values = self.rules.model_dump() | dict(overrides)
        if isinstance(values["elements"], Mapping):
            values["elements"] = self.rules.elements | dict(values["elements"])
        try:
            rules = FormulaRules.model_validate(values)
        except ValidationError as error:
            problem = error.errors()[0]
            source = " ".join(["Formula rules", ".".join(map(str, problem["loc"]))]).strip()
            if problem["type"] == "extra_forbidden":
                names = ", ".join(FormulaRules.model_fields)
                raise InputError(source, "there is no such rule", f"The rules are: {names}.") from None
            raise InputError(source, problem["msg"].removeprefix("Value error, "), "Correct that rule.") from None
        for ion in overrides.get("known_ions", ()):
            if Formula.parse(ion).charge * self.ion_charge < 0:
                cause = f"{ion} cannot be seen in {self.polarity} mode"
                raise InputError("Formula rules known_ions", cause, "Remove it, or choose another preset.")
        return replace(self, rules=rules)


@cache
def preset_names() -> tuple[str, ...]:
    names = (path.name for path in (files("orbitool_resources") / "presets").iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


@cache
def load_preset(name: str) -> Preset:
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    if key not in preset_names():
        raise InputError(f'Preset "{name}"', "there is no such preset", f"Choose from: {', '.join(preset_names())}.")
    table = tomllib.loads((files("orbitool_resources") / "presets" / f"{key}.toml").read_text(encoding="utf-8"))
    reagent_ions, anchors = (tuple(map(Formula.parse, table[kind])) for kind in ("reagent_ions", "anchors"))
    return Preset(key, table["title"], table["polarity"], reagent_ions, anchors, FormulaRules(**table["rules"]))


def detect_preset(mz: Floats, height: Floats, polarity: Polarity | None) -> tuple[Preset, str]:
    """Choose a preset from a spectrum's peaks, which need not be calibrated, and give the reason in words."""
    tallest = np.argsort(height)[::-1][:_TALLEST_PEAKS]
    mz, height = np.asarray(mz)[tallest], np.asarray(height)[tallest]

    def seen(ions: tuple[Formula, ...]) -> dict[Formula, float]:
        matches = {ion: height[abs(mz / ion.mz - 1) < _UNCALIBRATED_PPM * 1e-6] for ion in ions}
        return {ion: float(match.max()) for ion, match in matches.items() if len(match)}

    presets = [preset for preset in map(load_preset, preset_names()) if polarity in (None, preset.polarity)]
    best = max(presets, key=lambda preset: sum(seen(preset.reagent_ions).values()))
    reagents = seen(best.reagent_ions)
    if reagents and max(reagents.values()) >= _REAGENT_SHARE * height[0]:
        *others, last = map(str, reagents)
        subject = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        return best, f"{subject} among the tallest peaks"

    reason = "no known reagent ion is among the tallest peaks"
    if polarity is None:
        negative, positive = (len(seen(load_preset(name).anchors)) for name in ("esi-negative", "esi-positive"))
        polarity = "negative" if negative > positive else "positive"
        reason += f"; the file does not give its polarity, so {polarity} is a guess"
    return load_preset(f"esi-{polarity}"), reason
