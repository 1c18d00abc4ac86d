"""The most harmful notice comes first, and a run whose results are in doubt ends by saying so."""

import re
from types import SimpleNamespace

import pytest
from made import IONS, mz_of, width, write_file

import orbitool
from orbitool.campaign.checks.run_notices import run_notices
from orbitool.campaign.project import Campaign
from orbitool.campaign.views.response import response_view
from orbitool.cli.commands.watch import _StatusPrinter
from orbitool.notices import Notice, Severity, by_harm, verdict


@pytest.fixture(scope="module")
def uncalibrated(tmp_path_factory):
    """No ion to calibrate on, and a broken file, which the run comes to first."""
    folder = tmp_path_factory.mktemp("uncalibrated")
    write_file(folder / "raw" / "a.mzML", {400.2: 2e4, 450.3: 1e4}, seed=0)
    (folder / "raw" / "broken.raw").write_bytes(b"no scans")
    return orbitool.run(folder / "raw", folder / "project", preset="nitrate")


def test_notices_are_ranked_by_severity_and_then_by_what_they_spoil():
    ranked = [
        Notice("", code="calibration.failed", severity=Severity.SERIOUS),
        Notice("", code="preset.contradicted", severity=Severity.SERIOUS),
        Notice("", code="calibration.borrowed"),
        Notice("", code="response.falls"),
        Notice("", code="mass_list.unresolved_pairs"),
        Notice("", code="any.other"),
        Notice("", code="worker.died"),
        Notice("", code="calibration.fine", severity=Severity.NOTE),
    ]
    assert by_harm(ranked[::-1]) == ranked


def test_notes_and_mended_mishaps_give_no_verdict():
    calm = [Notice("A note.", code="a.b", severity=Severity.NOTE), Notice("Mended.", code="store.mended")]
    assert verdict(calm) == ""
    doubt = Notice("Some\nscans are left out.", code="scans.damaged")
    assert verdict([*calm, doubt]) == "Check the results before you use them (1 warning). Some scans are left out."


def test_the_api_the_command_line_and_the_report_begin_with_the_worst(uncalibrated, cli, tmp_path):
    worst = run_notices(Campaign(uncalibrated.path).results())[0]
    assert worst.is_serious and worst.topic == "calibration"
    assert uncalibrated.warnings[0] == worst.text and "broken.raw" in str(uncalibrated.warnings[1:])

    status, _, printed = cli("run", "-o", uncalibrated.path)
    lines = printed.splitlines()
    assert status == 0
    assert next(line for line in lines if line.startswith(("Warning:", "Note:"))) == f"Warning: {worst.text}"
    assert lines[-1].startswith("Verdict: The results may be wrong") and worst.what[:40] in lines[-1]

    report = uncalibrated.export("report", tmp_path / "a.html").read_text(encoding="utf-8")
    assert '<p class="verdict serious">The results may be wrong' in report
    assert f"<h2>Warnings</h2><ul><li><b>Serious:</b> {worst.what[:14]}" in report
    assert "too few isotopologues" in report.partition("Response to weak ions")[2]


def test_watching_recalls_the_verdict_after_each_run(uncalibrated, capsys):
    printer = _StatusPrinter()
    results = Campaign(uncalibrated.path).results()
    for is_new in (True, False, True):
        printer.show(SimpleNamespace(is_new=is_new, results=results, waiting=[], checks=[]))
    printed = capsys.readouterr().err
    assert printed.count("broken.raw") == 1 and printed.count("Verdict: The results may be wrong") == 2


def test_a_healthy_run_is_calm(simulated):
    _, project = simulated
    assert project.warnings == []


def test_format_1_tells_of_uncalibrated_files_once_and_as_serious(uncalibrated):
    results = Campaign(uncalibrated.path).results()
    worst = run_notices(results)[0]
    results.record.notices[:] = [Notice.from_json([notice.text, notice.is_warning]) for notice in results.notices]
    notices = run_notices(results)
    assert notices[0] == worst and len(notices) == len(results.notices)


@pytest.mark.parametrize(("other", "is_warning"), [("C9C[13]H16NO10-", False), ("C10H16NO10-", True)])
def test_an_unresolved_pair_is_a_warning_only_without_an_isotopologue(tmp_path, other, is_warning):
    mz = mz_of(other)
    listed = [(0, other), (mz + 0.05 * width(mz), "")]
    file = write_file(tmp_path / "a.mzML", {**IONS, other: 1e4})
    project = orbitool.run(file, tmp_path / "p", settings={"mass_list.ions": listed})
    notices = {notice.code: notice for notice in Campaign(project.path).results().notices}
    assert notices["mass_list.unresolved_pairs"].is_warning == is_warning


def test_the_report_draws_the_response_of_a_real_spectrum(data, tmp_path):
    project = orbitool.run(data / "spectra" / "nitrate_53min.csv", tmp_path / "p")
    results = Campaign(project.path).results()
    view = response_view(results, is_corrected=True)
    assert view.ratio[0] < 0.5 and view.ratio[-1] == pytest.approx(1, abs=0.15)
    assert "the signal is corrected" in view.meaning
    assert "switched off" in response_view(results, is_corrected=False).meaning
    report = project.export("report", tmp_path / "a.html").read_text(encoding="utf-8")
    assert view.meaning in report
    assert len(re.search('<polyline points="([^"]*)"', report)[1].split()) == len(view.height)
