"""The entries of the forms, in the window's words."""

from pathlib import Path

from orbitool.readers.tables.study_lists import read_formulas

from ..widgets.form import Setting


def _read_formula_rows(path: Path) -> list[tuple[str]]:
    return [(formula,) for formula in read_formulas(path)]


def formula_list(name: str, title: str, empty: str) -> Setting:
    """Return a setting that is a list of formulas, which can be typed or read from a file."""
    return Setting(name, title, empty, columns=("Formula",), read=_read_formula_rows)


SCHEME = Setting("scheme", "Scheme", choices={"UltraMassExplorer": "ume", "DIMaSP": "dimasp"})
SCHEME_HELP = {
    "ume": "Keeps every formula that fits, until you set filters. A peak may have several.",
    "dimasp": "Removes noise, blanks and unlikely formulas, down to one formula per peak.",
}
POLARITY = Setting("polarity", "Polarity", "as the files say")
INPUT: list[Setting | str] = [
    "Reading",
    Setting("input.masses", "Lists hold", choices={"as headed": "auto", "m/z": "mz", "neutral masses": "neutral"}),
    Setting("input.centroid_ppm", "Centroids (ppm)"),
    Setting("input.reader", "RAW reader"),
]
REFERENCES: list[Setting | str] = [
    "Reference ions for the mass shift",
    formula_list("references.ions", "Ions", "automatic"),
    Setting("references.search_ppm", "Search (ppm)"),
    Setting("references.fewest", "At least"),
    Setting("references.confidence", "Grubbs' test at"),
]
_LIBRARIES = {
    "01: N6 P3 S3": "01",
    "02: 01 and 15N": "02",
    "04: any N, P, S": "04",
    "05: 04 and 15N": "05",
    "DIMaSP: N5 S2": "dimasp",
}
SEARCH: list[Setting | str] = [
    Setting("search.ppm", "Error (ppm)"),
    "Molecules",
    Setting("search.library", "Library", choices=_LIBRARIES),
    Setting("search.elements", "Elements", "the library's", columns=("Element", "Fewest", "Most")),
    Setting("search.per_carbon", "Per carbon", "the library's", columns=("Element", "At most")),
    Setting("search.max_mass", "Up to (Da)"),
    "Ions",
    Setting("search.source", "Source", choices={"ESI": "esi", "APPI": "appi"}),
    Setting("search.sodium", "Sodium adducts, if positive"),
]
NORMALISATION: list[Setting | str] = [
    Setting(
        "normalisation.by",
        "100% is",
        choices={"the base peak": "base_peak", "the sum": "sum", "common peaks": "common", "tallest peaks": "tallest"},
    ),
    Setting("normalisation.tallest", "Tallest peaks"),
]
DUPLICATES = Setting(
    "duplicates.keep",
    "Of several, keep",
    choices={"all": "all", "the closest": "closest", "the simplest": "simplest", "none": "none"},
)
CONFIRMED = Setting("confirmation.c13", "Needs its 13C peak")
OCCURRENCE = Setting("occurrence.least_samples", "Fewest samples")
# The settings of each filter, by its name in the chain.
FILTER_SETTINGS: dict[str, list[Setting | str]] = {
    "noise": [
        Setting(
            "noise.rule",
            "Level",
            choices={"by replicates": "auto", "mean + 3 sd": "mean+3sd", "3 × mean": "3xmean", "none": "none"},
        ),
        Setting("noise.peak_lists", "In peak lists too"),
    ],
    "blank": [
        Setting("blank.method", "Compare", choices={"by formula": "formula", "by mass": "mass", "not at all": "none"}),
        Setting("blank.ratio", "Keep if × taller"),
        Setting("blank.least_sd_ppm", "Least sd (ppm)"),
    ],
    "mass_error": [
        Setting("mass_error.enabled", "Within the reference ions' range"),
        Setting("mass_error.margin_ppm", "Margin (ppm)"),
    ],
    "carbon_ratios": [
        Setting("carbon_ratios.enabled", "Limit the ratios"),
        Setting("carbon_ratios.h_c", "H/C"),
        Setting("carbon_ratios.o_c", "O/C"),
        Setting("carbon_ratios.n_c", "N/C"),
        Setting("carbon_ratios.s_c", "S/C"),
    ],
    "dbe_nitrogen": [Setting("dbe_nitrogen.enabled", "Apply both rules")],
    "ranges": [Setting("ranges.limits", "Limits", "none", columns=("Parameter", "Lowest", "Highest"))],
    "isotopes": [
        Setting("isotopes.enabled", "Remove 13C and 34S peaks"),
        Setting("isotopes.factor", "Up to × natural"),
    ],
    "confirmation": [CONFIRMED, Setting("confirmation.s34", "With sulfur, needs its 34S peak")],
    "lists": [formula_list("lists.known", "Keep only", "any"), formula_list("lists.unwanted", "Remove", "none")],
    "duplicates": [DUPLICATES],
    "scan_ranges": [Setting("scan_ranges.ppm", "Same ion (ppm)")],
    "common_ions": [
        Setting("common_ions.enabled", "Keep what replicates share"),
        Setting("common_ions.share", "Share, 0 to 1"),
    ],
    "shoulders": [
        Setting("shoulders.enabled", "Remove shoulders"),
        Setting("shoulders.tall", "Of peaks above"),
        Setting("shoulders.within_mz", "Within (m/z)"),
        Setting("shoulders.percent", "Lower than (%)"),
    ],
    "occurrence": [OCCURRENCE],
    "normalisation": [
        *NORMALISATION,
        Setting("normalisation.least_percent", "At least (%)"),
        Setting("normalisation.most_percent", "At most (%)", "no limit"),
    ],
}
