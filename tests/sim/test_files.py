import json
import re

import numpy as np
import pytest
from gnuradio.prox import sim
from gnuradio.prox.errors import DataError
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from sim_support import agrees, mrc_ser

CHANNELS = np.array([[0.5 - 1.25j, -2 + 0.75j], [1.5 + 0j, 0.25 - 1j], [-1 - 1j, 3.5 + 2j]])
SCALED = CHANNELS / np.sqrt(np.mean(np.abs(CHANNELS) ** 2))
PAIRS = "re0,im0,re1,im1\n0.5,-1.25,-2,0.75\n1.5,0,0.25,-1\n-1,-1,3.5,2\n"

SAVED_AS = {
    "clean": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "german": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "titled": lambda text: ("Messung Süd\n\n" + text + ",,,\n\n").encode("cp1252"),
    "declared": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "quoted": lambda text: re.sub("[^,\n]+", r'"\g<0>"', text).encode(),
    "indented": lambda text: re.sub("(?m)^(?=.)", ",", text).encode(),
}


@pytest.fixture(scope="module")
def result():
    names = "known,prox:rho=2.5"
    return sim.simulate(4, 4, algorithms=names, snr_db=[0, 2.5], frames=700, soft=True, track=True)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("saved", SAVED_AS)
def test_channels_read_the_same_however_the_csv_was_saved(write, saved):
    path = write("h.csv", SAVED_AS[saved](PAIRS))
    np.testing.assert_allclose(sim.load_channels(path), SCALED, 1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "0.5-1.25i,-2+0.75i\n1.5,0.25 - 1i\n-1-1i,3.5+2i\n",
        " (0.5-1.25j)  (-2+0.75j)\n (1.5+0j)  (0.25-1j)\n (-1-1j)  (3.5+2j)\n",
        ",0,1\n0,(0.5-1.25j),(-2+0.75j)\n1,(1.5+0j),(0.25-1j)\n2,(-1-1j),(3.5+2j)\n",
        "0,1\n(0.5-1.25j),(-2+0.75j)\n(1.5+0j),(0.25-1j)\n(-1-1j),(3.5+2j)\n",
        "re_b,re_a,im_a,im_b\n-2,0.5,-1.25,0.75\n0.25,1.5,0,-1\n3.5,-1,-1,2\n",
        PAIRS.replace("re0,im0,re1,im1", "I,Q,I,Q"),
        PAIRS.partition("\n")[2],
        "0.5-1.25i,,-2+0.75i\n1.5,,0.25-1i\n-1-1i,,3.5+2i\n",
    ],
    ids=[
        "matlab",
        "savetxt",
        "pandas",
        "pandas without index",
        "parts apart",
        "iq",
        "no header",
        "gap",
    ],
)
def test_channels_are_read_as_common_tools_write_them(write, text):
    np.testing.assert_allclose(sim.load_channels(write("h.csv", text)), SCALED, 1e-6)


@pytest.mark.parametrize("amplitude", [1e-200, 1, 1e200])
def test_npy_mat_and_json_give_the_same_channels_at_any_amplitude(tmp_path, write, amplitude):
    channels = CHANNELS * amplitude
    np.save(tmp_path / "h.npy", channels)
    savemat(tmp_path / "h.mat", {"csi": channels.T, "frequencies": np.arange(3.0), "note": "x"})
    write("h.json", json.dumps(channels.view(float).reshape(3, 2, 2).tolist()).encode("utf-16"))
    for name in ("h.npy", "h.mat", "h.json"):
        np.testing.assert_allclose(sim.load_channels(tmp_path / name, antennas=2), SCALED, 1e-6)


def test_a_sweep_over_measured_channels_averages_their_closed_forms(tmp_path):
    np.save(tmp_path / "h.npy", CHANNELS)
    found = sim.simulate(channel=tmp_path / "h.npy", algorithms="known", snr_db=6, errors=0)
    snrs_db = 6 + 10 * np.log10(np.mean(np.abs(SCALED) ** 2, axis=1))
    assert found.setup["antennas"] == 2
    assert agrees(found.points[0], np.mean([mrc_ser("qpsk", 2, snr, "los") for snr in snrs_db]))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("h.csv", "", "is empty"),
        ("h.csv", "re,im\n", "no numbers"),
        ("h.csv", PAIRS + "1,2,x,4\n", "line 5: 'x' is not a number"),
        ("h.csv", PAIRS + "1,2\n", "line 5: 2 columns"),
        ("h.csv", PAIRS + "1,(2),3,4\n", r"line 5: '\(2\)' is not a number"),
        ("h.csv", "#REF!,#REF!\n1,2\n", "line 1: '#REF!' is not a number"),
        ("h.csv", "nan,nan\n", "every channel holds NaN"),
        ("h.csv", "time,re,im\n1,2,3\nTotal,2,3\n", "line 3: a row of 'Total'"),
        ("h.csv", "1,2,3\n", "do not pair up"),
        ("h.csv", "magnitude,phase\n1,2\n", "other than real and imaginary"),
        ("h.csv", "time,power,re,im\n1,2,3,4\n", "other than real and imaginary"),
        ("h.csv", "0,0\n", "only zeros"),
        ("h.csv", PAIRS.encode("utf-16-le"), "byte-order mark"),
        ("h.json", "[[1, 2]]", "pairs"),
        ("h.json", "[[[1, 2]]", "line 1: not valid JSON"),
        ("h.npy", PAIRS, "not a .npy file"),
        ("h.mat", PAIRS, "not a readable .mat"),
        ("h.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
    ],
)
def test_unusable_channel_files_are_refused_with_the_cause(write, name, content, cause):
    with pytest.raises(DataError, match=cause):
        sim.load_channels(write(name, content))


def test_pickles_wrong_shapes_and_ambiguous_mat_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    np.save(tmp_path / "h.npy", CHANNELS)
    savemat(tmp_path / "two.mat", {"up": CHANNELS, "down": CHANNELS})
    causes = {"objects.npy": "Object arrays", "h.npy": "5 antennas", "two.mat": "up, down"}
    for name, cause in causes.items():
        with pytest.raises(DataError, match=cause):
            sim.load_channels(tmp_path / name, antennas=5)


@given(st.text("0123456789,;.\t\n\r\"' -+ej()#[]{}", max_size=40), st.sampled_from(["csv", "json"]))
def test_any_text_gives_channels_of_unit_power_or_a_data_error(tmp_path_factory, text, suffix):
    path = tmp_path_factory.getbasetemp() / f"any.{suffix}"
    path.write_text(text)
    try:
        assert np.mean(np.abs(sim.load_channels(path)) ** 2) == pytest.approx(1, 1e-5)
    except DataError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_json_result_reads_back_the_same(tmp_path, write, result, encoding):
    sim.save_result(result, tmp_path / "clean.json")
    text = (tmp_path / "clean.json").read_text().replace("\n", "\r\n")
    assert sim.load_result(write("saved.json", text.encode(encoding))) == result


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_csv_result_reads_back_the_same_however_it_was_saved(tmp_path, write, result, saved):
    sim.save_result(result, tmp_path / "clean.csv")
    # A spreadsheet changes the decimal point of numbers, and leaves text alone.
    content = SAVED_AS[saved]((tmp_path / "clean.csv").read_text()).replace(b"=2,5", b"=2.5")
    assert sim.load_result(write("saved.csv", content)) == result


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("known", "=1+1", "line 2: algorithm is '=1"),
        (",700,", ',"1,700",', "line 2: frames is '1,700'"),
        (",True,1\n", ",True,2\n", "version is 2"),
        ("qpsk", "bpsk", "line 3: the settings differ"),
        ("ser_low", "low", "line 2: ser_low is missing"),
        ("algorithm", "name", "no rows under a header"),
    ],
)
def test_a_damaged_result_is_refused_with_the_cause(tmp_path, write, result, old, new, cause):
    sim.save_result(result, tmp_path / "clean.csv")
    with pytest.raises(DataError, match=cause):
        sim.load_result(write("bad.csv", (tmp_path / "clean.csv").read_text().replace(old, new, 1)))
