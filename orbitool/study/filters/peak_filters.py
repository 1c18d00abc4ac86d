"""The filters that compare peaks: with the noise, the blanks, their neighbours and their replicates."""

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.differences.pairs import within
from orbitool.chemistry.formula.indices import C13_PER_CARBON, S34_PER_SULFUR
from orbitool.notices import Notice, Severity, some
from orbitool.study.assigned import ADDUCTS, BY_PROTON
from orbitool.study.design import FEWEST_REPLICATES
from orbitool.study.filters.filter_state import FilterState, Verdict, most_of, samples_with
from orbitool.study.search.matching import heavy_shift


def _samples(sieve: FilterState, spectra: list[bool]) -> str:
    return some([sieve.design.names[k] for k in np.unique(sieve.design.sample_of[spectra])])


def noise(sieve: FilterState) -> Verdict | None:
    if not (rules := sorted(set(sieve.noise_rules) - {"none"})):
        return None
    unknown = [rule != "none" and not level for rule, level in zip(sieve.noise_rules, sieve.noise_level, strict=True)]
    if any(unknown):
        sieve.notices.append(
            Notice(f"{_samples(sieve, unknown)}: a spectrum has too few peaks to show its noise, so all are kept.")
        )
    if "3xmean" in rules and sieve.recipe.noise.rule == "auto":
        names = _samples(sieve, [rule == "3xmean" for rule in sieve.noise_rules])
        text = f"with fewer than {FEWEST_REPLICATES} replicates, the noise level is 3 x the mean of the weakest peaks"
        sieve.notices.append(
            Notice(
                f"{names}: {text}. For a list that holds no noise, use --set noise.rule=none.", severity=Severity.NOTE
            )
        )
    cutting = [
        0 < facts.series_height < level for facts, level in zip(sieve.analysis.spectra, sieve.noise_level, strict=True)
    ]
    if any(cutting):
        text = "the noise level removes most ions of a series, which are real. See noise.rule"
        sieve.notices.append(Notice(f"{_samples(sieve, cutting)}: {text}."))
    why = f"not above the noise ({' or '.join(rules)} of the first mode of the intensities)"
    return Verdict(sieve.is_signal[sieve.table["peak"]], why)


def blank(sieve: FilterState) -> Verdict | None:
    """The blanks' own rows go here too."""
    design, settings, analysis = sieve.design, sieve.recipe.blank, sieve.analysis
    if not design.is_blank.any():
        return Verdict(sieve.alive, "no blank is named") if settings.method == "mass" else None
    keep = ~design.is_blank[sieve.sample]
    if settings.method == "none":
        return Verdict(keep, "a blank itself; nothing is subtracted")
    usable = np.flatnonzero((design.is_blank & ~design.is_left_out)[design.sample_of]).tolist()
    starts = np.searchsorted(sieve.table["spectrum"], np.arange(len(analysis.spectra) + 1))
    by_formula: dict[tuple[int, ...], tuple[Ints, Floats]] = {}
    for k in np.flatnonzero(design.is_sample[design.sample_of]).tolist():
        own = [b for b in usable if design.own_blank[design.sample_of[k]] in (-1, design.sample_of[b])]
        alike = [b for b in own if analysis.spectra[b].scan_range == analysis.spectra[k].scan_range]
        blanks, rows = tuple(alike or own), slice(starts[k], starts[k + 1])
        if settings.method == "mass":
            height = _height_by_mass(sieve, k, blanks)[sieve.table["peak"][rows] - analysis.peaks_of(k).start]
        else:
            ions, heights = by_formula.get(blanks) or by_formula.setdefault(blanks, _ions_of(sieve, blanks))
            wanted = _blank_key(sieve, rows)
            place = np.searchsorted(ions, wanted)
            height = np.where(ions[place] == wanted, heights[place], 0)
        keep[rows] = (height == 0) | (settings.ratio > 0) & (sieve.table["intensity"][rows] > settings.ratio * height)
    taller = f", and not {settings.ratio:g} times taller" * bool(settings.ratio)
    return Verdict(keep, f"a blank has the same {settings.method}{taller}")


def _blank_key(sieve: FilterState, rows: slice | Ints) -> Ints:
    """The ion; or the neutral, if any list holds neutral masses and so no adducts."""
    is_mixed = any(facts.is_neutral for facts in sieve.analysis.spectra)
    return (sieve.table["formula_id"] if is_mixed else sieve.ion)[rows]


def _ions_of(sieve: FilterState, blanks: tuple[int, ...]) -> tuple[Ints, Floats]:
    """Every ion that a blank's peak may be, ascending and with a last one beyond all, and its greatest height."""
    table = sieve.table
    rows = np.flatnonzero(np.isin(table["spectrum"], blanks))
    rows = rows[
        sieve.is_signal[table["peak"][rows]] & sieve.in_error_range(table["ppm"][rows], table["spectrum"][rows])
    ]
    key = _blank_key(sieve, rows).astype(np.int64)
    ions, first = np.unique(key, return_index=True)
    return np.r_[ions, np.iinfo(np.int64).max], np.r_[most_of(key, table["intensity"][rows])[first], 0]


def _shifted(sieve: FilterState, spectrum: int) -> Floats:
    """A spectrum's m/z without its mean mass shift."""
    analysis = sieve.analysis
    mz = analysis.peaks.mz_calibrated[analysis.peaks_of(spectrum)] / (1 + 1e-6 * sieve.shifts[0][spectrum])
    return mz + ADDUCTS[BY_PROTON[analysis.polarity or "negative"]].shift * analysis.spectra[spectrum].is_neutral


def _height_by_mass(sieve: FilterState, spectrum: int, blanks: tuple[int, ...]) -> Floats:
    """For each peak, the tallest in the blanks that overlaps it, when each is one standard deviation wide."""
    mz, sd = _shifted(sieve, spectrum), np.maximum(sieve.shifts[1], sieve.recipe.blank.least_sd_ppm)
    height = np.zeros(len(mz))
    for other in blanks:
        peaks, reach = sieve.analysis.peaks_of(other), 1e-6 * (sd[spectrum] + sd[other]) * mz
        peak, match = within(_shifted(sieve, other), mz - reach, mz + reach)
        np.maximum.at(height, peak, (sieve.analysis.peaks.intensity[peaks] * sieve.is_signal[peaks])[match])
    return height


def mass_error(sieve: FilterState) -> Verdict | None:
    settings = sieve.recipe.mass_error
    if not settings.enabled:
        return None
    wanted = sieve.design.is_sample[sieve.design.sample_of]
    unknown = [
        facts.shift is None and bool(is_sample) for facts, is_sample in zip(sieve.analysis.spectra, wanted, strict=True)
    ]
    if any(unknown):
        where = "" if sum(unknown) == wanted.sum() else f" in {sum(unknown)} of {wanted.sum()} spectra"
        text = f"fewer than {sieve.recipe.references.fewest} reference ions are found{where}, so any error up to"
        remedy = "Name ions that are present with --reference-ions."
        sieve.notices.append(
            Notice(f"{_samples(sieve, unknown)}: {text} {sieve.recipe.search.ppm:g} ppm passes there. {remedy}")
        )
    why = f"mass error more than {settings.margin_ppm:g} ppm beyond the range of the reference ions'"
    return Verdict(sieve.in_error_range(sieve.table["ppm"], sieve.table["spectrum"]), why)


def isotopes(sieve: FilterState) -> Verdict | None:
    """A parent that a blank has removed still explains its isotopologue."""
    settings, table, analysis = sieve.recipe.isotopes, sieve.table, sieve.analysis
    if not settings.enabled:
        return None
    is_heavy = np.zeros(len(analysis.peaks), bool)
    for column, element, natural in (("c13", "C", C13_PER_CARBON), ("s34", "S", S34_PER_SULFUR)):
        rows = np.flatnonzero(getattr(analysis.candidates, column) >= 0)
        rows = rows[sieve.alive[rows] | sieve.in_blank[rows]]
        heavy, ppm, spectrum = getattr(analysis.candidates, column)[rows], table["ppm"][rows], table["spectrum"][rows]
        exact = table["mz_calibrated"][rows] / (1 + 1e-6 * ppm) + heavy_shift(column)
        fits = sieve.in_error_range(1e6 * (analysis.peaks.mz_calibrated[heavy] / exact - 1), spectrum)
        limit = settings.factor * natural * table.indices[element][table["formula_id"][rows]] * table["intensity"][rows]
        is_heavy[heavy[fits & sieve.in_error_range(ppm, spectrum) & (analysis.peaks.intensity[heavy] <= limit)]] = True
    why = f"another formula's 13C or 34S peak, at up to {settings.factor:g} x its natural height"
    return Verdict(~is_heavy[table["peak"]], why)


def scan_ranges(sieve: FilterState) -> Verdict | None:
    """Recombine a sample's scan ranges: an ion that several hold is taken from the one where it is tallest."""
    if len(sieve.design.sample_of) == len(sieve.design.names):
        return None
    table, rows = sieve.table, np.flatnonzero(sieve.alive)
    mz = table["mz_calibrated"][rows] / (1 + 1e-6 * sieve.shifts[0][table["spectrum"][rows]])
    order = np.lexsort((mz, sieve.sample[rows]))
    rows, mz = rows[order], mz[order]
    is_apart = (np.diff(mz, prepend=0) > 1e-6 * sieve.recipe.scan_ranges.ppm * mz) | (
        np.diff(sieve.sample[rows], prepend=-1) != 0
    )
    rows = rows[_in_tallest_spectrum(sieve, rows, np.cumsum(is_apart))]
    rows = rows[_in_tallest_spectrum(sieve, rows, sieve.ion[rows] * len(sieve.design.names) + sieve.sample[rows])]
    return Verdict(sieve.only(rows), "taller in another scan range of the sample")


def _in_tallest_spectrum(sieve: FilterState, rows: Ints, key: Ints) -> Bools:
    height, spectrum = sieve.table["intensity"][rows], sieve.table["spectrum"][rows]
    return spectrum == most_of(key, np.where(height == most_of(key, height), spectrum, -1.0))


def common_ions(sieve: FilterState) -> Verdict | None:
    settings, design, rows = sieve.recipe.common_ions, sieve.design, np.flatnonzero(sieve.alive)
    if not settings.enabled:
        return None
    if design.replicates.max() < 2:
        return Verdict(sieve.alive, "no sample has replicates")
    sample = sieve.sample[rows]
    holding = samples_with(sieve.ion[rows] * len(design.names) + design.group_of[sample], sample)
    # 0.67 of three replicates means two.
    keep = sieve.only(rows[holding >= (settings.share - 0.005) * design.replicates[sample]])
    return Verdict(keep, f"in fewer than {settings.share:.0%} of the sample's replicates")


def shoulders(sieve: FilterState) -> Verdict | None:
    """Any tall peak has shoulders, whether it has a formula or not."""
    settings, analysis = sieve.recipe.shoulders, sieve.analysis
    if not settings.enabled:
        return None
    is_shoulder = analysis.peaks.is_lobe.copy()
    for part in map(analysis.peaks_of, range(len(analysis.spectra))):
        mz, height = analysis.peaks.mz_calibrated[part], analysis.peaks.intensity[part]
        tall = np.flatnonzero((height > settings.tall) & (height * settings.percent / 100 > height.min()))
        parent, near = within(mz, mz[tall] - settings.within_mz, mz[tall] + settings.within_mz)
        is_shoulder[part.start + near[height[near] < settings.percent / 100 * height[tall[parent]]]] = True
    why = f"under {settings.percent:g}% of a peak above {settings.tall:,.10g} within {settings.within_mz:g} m/z"
    return Verdict(~is_shoulder[sieve.table["peak"]], why + ", or a side lobe" * bool(analysis.peaks.is_lobe.any()))
