"""The ionisation chemistries that the program knows."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

from pydantic import ValidationError

from orbitool.arrays import Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.rules import FormulaRules
from orbitool.errors import InputError


@dataclass(frozen=True)
class Preset:
    name: str
    title: str
    polarity: Polarity
    reagent_ions: tuple[Formula, ...]
    anchors: tuple[Formula, ...]  # ions to calibrate on; any may be absent from a spectrum
    rules: FormulaRules

    @property
    def charge_sign(self) -> int:
        return 1 if self.polarity == "positive" else -1

    @property
    def ion_charge(self) -> int:
        return self.rules.charge * self.charge_sign

    def with_rules(self, overrides: Mapping[str, Any]) -> "Preset":
        """Return this preset with some rules replaced. Elements that are not named keep their ranges."""
        values = self.rules.model_dump() | dict(overrides)
        if isinstance(values["elements"], Mapping):
            values["elements"] = self.rules.elements | dict(values["elements"])
        try:
            rules = FormulaRules.model_validate(values)
        except ValidationError as error:
            raise _wrong_rule(error) from None
        for ion in overrides.get("known_ions", ()):
            if Formula.parse(ion).charge * self.ion_charge < 0:
                raise InputError(
                    "The known ions of the formula rules",
                    f"{ion} cannot be seen in {self.polarity} mode",
                    "Remove it, or choose another preset.",
                    code="formula_rules.wrong_polarity",
                    settings=("formulas.known_ions", "preset"),
                )
        return replace(self, rules=rules)


def _wrong_rule(error: ValidationError) -> InputError:
    """Describe the first problem that was found in the rules."""
    problem = error.errors()[0]
    rule = ".".join(str(part) for part in problem["loc"])
    source = f"Formula rules {rule}".strip()
    if problem["type"] == "extra_forbidden":
        names = ", ".join(FormulaRules.model_fields)
        return InputError(source, "there is no such rule", f"The rules are: {names}.", code="formula_rules.unknown")
    cause = problem["msg"].removeprefix("Value error, ")  # pydantic puts this before the words of our own checks
    return InputError(source, cause, "Correct that rule.", code="formula_rules.invalid", settings=("formulas",))


@cache
def preset_names() -> tuple[str, ...]:
    names = (path.name for path in (files("orbitool_resources") / "presets").iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


@cache
def load_preset(name: str) -> Preset:
    """Read a preset from its file in the folder `presets` of the resources."""
    stem = name.strip().lower().replace("_", "-").replace(" ", "-")
    if stem not in preset_names():
        remedy = f"Choose from: {', '.join(preset_names())}."
        raise InputError(
            f'Preset "{name}"', "there is no such preset", remedy, code="preset.unknown", settings=("preset",)
        )
    path = files("orbitool_resources") / "presets" / f"{stem}.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    return Preset(
        name=stem,
        title=table["title"],
        polarity=table["polarity"],
        reagent_ions=tuple(Formula.parse(ion) for ion in table["reagent_ions"]),
        anchors=tuple(Formula.parse(ion) for ion in table["anchors"]),
        rules=FormulaRules(**table["rules"]),
    )
