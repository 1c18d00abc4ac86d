"""A few numbers from each step's result for a simulated campaign, with the versions that gave them.

They show whether a step has changed, and not whether it is right. After raising a version, record them again:

    python tests/step_outputs.py
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orbitool
from orbitool.campaign import pipeline
from orbitool.campaign.project import Campaign
from orbitool.campaign.steps.tallest_peaks import load_tallest_peaks
from orbitool.simulation.campaign import simulate_campaign
from orbitool.store.spectra import StoredSpectra

RECORDED = Path(__file__).parent / "campaign" / "steps" / "outputs.json"
SAME = 3e-4  # processors round differently, so two results are the same if they differ by less than this share


def simulate(folder):
    return simulate_campaign(folder, hours=1.5, compounds=200, seed=3)


def run(truth, folder):
    return Campaign.open(orbitool.run(truth.files, folder, window="10min").path).results()


def size(values):
    """A sum in which the few tallest peaks do not hide all others."""
    return float(np.nansum(np.sqrt(abs(np.asarray(values, float)))))


def outputs(results):
    folder = results.folder
    record = results.record
    pieces = [StoredSpectra(folder, key)[0] for key in record.average_keys]
    tallest = [load_tallest_peaks(folder, key).peaks for key in record.tallest_peaks_keys]
    denoised = results.unedited.denoised
    peaks = results.unedited.peaks
    series = results.series()
    return {
        "simulator": {"total ion current": size(results.windows.tic)},
        "average": {
            "intensity": sum(size(piece.intensity) for piece in pieces),
            "scans with signal": sum(size(piece.hits) for piece in pieces),
            "threshold": size([piece.threshold for piece in pieces]),
            "scatter": size([piece.scatter for piece in pieces]),
        },
        "tallest_peaks": {
            "height": sum(size(each.height) for each in tallest),
            "width": sum(size(each.fwhm) for each in tallest),
        },
        "choose_preset": {"reagent ions": size([ion.mz for ion in results.method.preset.reagent_ions])},
        "calibrate": {
            "curves": size([fit.curve(np.array([100.0, 300.0, 500.0])) + 10 for fit in results.file_fits]),
            "resolution": size([fit.shape.resolution_at_200 for fit in results.file_fits]),
        },
        "mean_spectrum": {"intensity": size(results.campaign_spectrum.intensity)},
        "fit_peaks": {
            "noise level": size(denoised.noise.level),
            "discriminator": size(denoised.noise.discriminator),
            "resolution": results.shape.resolution_at_200,
            "height": size(peaks.height),
            "height of side lobes": size(peaks.height[peaks.tagged("lobe")]),
            "height with a formula": size(peaks.height[peaks.formula != ""]),
            "height of transient ions": size(peaks.height[peaks.tagged("brief")]),
        },
        "fit_time_series": {
            "height": size(series.height),
            "uncertainty": size(series.uncertainty),
            "correction": size(series.correction),
            "corrected uncertainty": size(series.corrected_uncertainty),
            "flagged height": size(series.height[series.flags > 0]),
        },
        "measure_response": {
            "ratio": size(record.response.curve.ratio),
            "share": size(record.response.curve.share),
        },
    }


def current(results):
    versions = {step.name: step.numbers() for step in pipeline.STEPS}
    return {name: {"versions": versions.get(name, {}), "output": output} for name, output in outputs(results).items()}


def recorded():
    return json.loads(RECORDED.read_text(encoding="utf-8"))


def changed_numbers(now, then):
    return [name for name in now if name in then and not np.isclose(now[name], then[name], rtol=SAME, atol=0)]


def forgotten_version(now, then):
    """Say which step gives other results under the same versions, or return "". Later steps follow an earlier one."""
    for name, step in now.items():
        if name not in then or step["versions"] != then[name]["versions"]:
            return ""
        if changed := changed_numbers(step["output"], then[name]["output"]):
            if name == "simulator":
                return ""
            return (
                f"The step {name} gives other results ({', '.join(changed)}), so existing projects would be stale. "
                f"Raise the version of what you changed. It is one of: {', '.join(step['versions'])}."
            )
    return ""


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        now = current(run(simulate(Path(scratch, "files")), Path(scratch, "project")))
    if RECORDED.exists() and (problem := forgotten_version(now, recorded())):
        sys.exit(problem)
    RECORDED.write_text(json.dumps(now, indent=1) + "\n", encoding="utf-8")
