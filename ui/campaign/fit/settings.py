"""The settings of the free fit and of formula assignment."""

from ...widgets.basics import button
from ...widgets.form import Form, Setting
from ..page import CampaignPage
from ..parts.ion_setting import ion_setting


def fit_settings(page: CampaignPage) -> Form:
    form = page.form(
        "Fit",
        Setting("fit.shoulders", "Add components for shoulders"),
        Setting("fit.merge_ppm", "Merge within (ppm)"),
        "Formula rules, for the neutral",
        Setting("formulas.tolerance_ppm", "Tolerance (ppm)"),
        Setting("formulas.elements", "Elements", columns=("Element", "Fewest", "Most")),
        Setting("formulas.adducts", "Adducts", columns=("Adduct",)),
        Setting("formulas.dbe", "DBE"),
        Setting("formulas.charge", "Charges"),
        Setting("formulas.typical_o_to_c", "Typical O/C"),
        Setting("formulas.typical_h_to_c", "Typical H/C"),
        ion_setting("formulas.known_ions", "Known ions"),
        Setting("formulas.nitrogen_rule", "Nitrogen rule (no radicals)"),
        Setting("formulas.check_isotopes", "Check isotope ratios"),
        Setting("formulas.oxidised_heteroatoms", "Expect N and S oxidised"),
        button("Back to the preset's rules", lambda: page.model.change("resetting the rules", {"formulas": {}})),
    )
    form.setMaximumWidth(2000)  # a form has a fixed width, but this one fills its tab
    return form
