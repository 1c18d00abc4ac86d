import base64
import tracemalloc
import zlib
from datetime import datetime

import numpy as np
import pytest

from orbitool.errors import InputError
from orbitool.readers.instruments import file_notes
from orbitool.readers.instruments.files import open_scans

MZ = 100 + np.arange(16) / 1024  # exact in 32 bits
INTENSITY = np.arange(16.0)
MINUTES = 'unitAccession="UO:0000031"'
WINDOW = '<cvParam accession="MS:1000501" value="50"/><cvParam accession="MS:1000500" value="750"/>'


def array(values, term, bits, packed):
    data = values.astype(f"<f{bits // 8}").tobytes()
    terms = (term, {32: "MS:1000521", 64: "MS:1000523"}[bits], "MS:1000574" if packed else "MS:1000576")
    params = "".join(f'<cvParam accession="{term}"/>' for term in terms)
    text = base64.encodebytes(zlib.compress(data) if packed else data).decode()
    return f"<binaryDataArray>{params}<binary>{text}</binary></binaryDataArray>"


def document(bits=64, packed=True, scans=3, stamp='startTimeStamp="2024-02-01T12:00:00"', mz=MZ, intensity=INTENSITY):
    spectra = "".join(
        f'<spectrum id="scan={10 + i}" defaultArrayLength="{len(mz)}"><referenceableParamGroupRef ref="all"/>'
        f'<scanList><scan><cvParam accession="MS:1000016" value="{i}" {MINUTES}/>'
        f"<scanWindowList><scanWindow>{WINDOW}</scanWindow></scanWindowList></scan></scanList><binaryDataArrayList>"
        f"{array(intensity * i, 'MS:1000515', bits, packed)}{array(mz, 'MS:1000514', bits, packed)}"
        "</binaryDataArrayList></spectrum>"
        for i in range(scans)
    )
    return (
        '<mzML xmlns="http://psi.hupo.org/ms/mzml" id="Hyytiälä"><referenceableParamGroupList>'
        '<referenceableParamGroup id="all"><cvParam accession="MS:1000511" value="1"/>'
        '<cvParam accession="MS:1000129"/><cvParam accession="MS:1000128"/></referenceableParamGroup>'
        '</referenceableParamGroupList><instrumentConfiguration id="IC"><analyzer><cvParam accession="MS:1000484"/>'
        f"</analyzer></instrumentConfiguration><run {stamp}><spectrumList>{spectra}</spectrumList></run></mzML>"
    )


@pytest.fixture
def opened(tmp_path):
    sources = []

    def open_text(text, encoding="utf-8"):
        path = tmp_path / f"é{len(sources)}.mzML"
        path.write_text(text, encoding=encoding)
        sources.append(open_scans(path))
        return sources[-1]

    yield open_text
    for source in sources:
        source.close()


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_scans_are_read_in_any_order_however_stored(opened, bits, packed, encoding):
    source = opened(document(bits, packed), encoding)
    assert [str(kind) for kind in source.index.kinds] == ["negative FTMS profile MS1 m/z 50-750"]
    assert source.index.tic.tolist() == [0, 120, 240]
    for i in (2, 0, 1):
        np.testing.assert_array_equal(source.profile(10 + i), (MZ, INTENSITY * i))


@pytest.mark.parametrize(("unit", "step"), [(MINUTES, 60), ('unitAccession="UO:0000010"', 1), ('unitName="second"', 1)])
def test_times_follow_their_unit(opened, unit, step):
    assert opened(document().replace(MINUTES, unit)).index.seconds.tolist() == [0, step, 2 * step]


@pytest.mark.parametrize(
    ("zone", "offset_s", "notes"), [("", None, ()), ("+02:00", 7200, ()), ("Z", None, (file_notes.START_MAY_BE_UTC,))]
)
def test_the_start_keeps_its_digits(opened, zone, offset_s, notes):
    index = opened(document(stamp=f'startTimeStamp="2024-02-01T12:00:00{zone}"')).index
    assert (index.start, index.utc_offset_s, index.notes) == (datetime(2024, 2, 1, 12), offset_s, notes)


def test_a_missing_start_is_noted(opened):
    index = opened(document(stamp="")).index
    assert index.start == datetime(2000, 1, 1)
    assert index.notes == (file_notes.NO_START,)


def test_simulated_data_are_noted(opened):
    text = document().replace("<spectrumList>", '<userParam name="simulated" value="true"/><spectrumList>')
    assert opened(text).index.notes == (file_notes.SIMULATED,)


def test_scans_without_a_range_share_the_observed_one(opened):
    assert [(kind.low_mz, kind.high_mz) for kind in opened(document().replace(WINDOW, "")).index.kinds] == [(100, 101)]


def test_repeated_scan_numbers_give_way_to_positions(opened):
    source = opened(document().replace("scan=11", "scan=10"))
    assert [source.profile(number)[1].sum() for number in source.index.number] == [0, 120, 240]


def test_a_scan_without_points_is_empty(opened):
    assert opened(document(mz=MZ[:0], intensity=MZ[:0])).profile(11)[0].size == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document()[:1500], "cut short"),
        (document(scans=0), "no scans"),
        (document().replace("MS:1000574", "MS:1002312"), "numpress"),
        (document().replace(MINUTES, ""), "no known unit"),
        (document().replace("MS:1000016", "MS:0"), "no scan start time"),
        (document().replace('ref="all"', 'ref="other"'), "not defined"),
        (document().replace("</scanList>", "</oops>"), "damaged near line"),
        (document().replace('Length="16"', 'Length="15"'), "scan 10 is damaged"),
        (document().replace('Length="16"', 'Length="9999999999"'), "limit"),
        (document(stamp='startTimeStamp="today"'), "not a time"),
        ('<!DOCTYPE mzML [<!ENTITY a "b">]>' + document(), "document type"),
        ("<mzML>" + "<a>" * 100, "nest"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(opened, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(text)


def test_memory_does_not_grow_with_the_signal(tmp_path):
    mz = np.linspace(100, 200, 20_000)
    (tmp_path / "big.mzML").write_text(document(packed=False, scans=60, mz=mz, intensity=mz), encoding="utf-8")
    tracemalloc.start()
    with open_scans(tmp_path / "big.mzML") as source:
        last = source.profile(69)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(last, (mz, mz * 59))
    assert peak < (tmp_path / "big.mzML").stat().st_size / 3


def test_a_converted_file_agrees_with_its_raw_file(data):
    with open_scans(data / "mzml/small.mzML") as converted, open_scans(data / "raw/small.RAW") as original:
        one, other = converted.index, original.index
        assert (one.kinds, one.kind.tolist()) == (other.kinds, other.kind.tolist())
        np.testing.assert_allclose(one.seconds, other.seconds, atol=1e-6)
        np.testing.assert_allclose(one.tic, other.tic, rtol=1e-6)
        (mz, intensity), (raw_mz, raw_intensity) = converted.profile(1), original.profile(1)
    mz, intensity = mz[intensity > 0], intensity[intensity > 0]
    same = np.searchsorted(raw_mz, mz * (1 - 1e-8))
    np.testing.assert_array_equal(intensity, raw_intensity[same])
    np.testing.assert_allclose(mz, raw_mz[same], rtol=1e-8)
    assert 0.95 < len(mz) / np.count_nonzero(raw_intensity) < 1  # its converter left out the flagged peaks
    assert abs((one.start - other.start).total_seconds() - 4 * 3600) < 1  # its converter shifted the start
    assert one.notes == (file_notes.CONVERTED, file_notes.START_MAY_BE_UTC)


def test_a_centroid_file_opens_and_says_so(data):
    with open_scans(data / "unusable/ginkgotoxin-ms-switching_out.mzML") as source:
        assert {(kind.polarity, kind.is_profile) for kind in source.index.kinds} == {
            ("negative", False),
            ("positive", False),
        }
