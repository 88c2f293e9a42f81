import pickle

import numpy as np
import pandas as pd
import pytest

import analysis
from simulator import ScenarioError
from simulator.scenario.loader import read_scenario
from tests.support.closeness import approx
from tests.support.runs import run, write

USERS = np.array([[20.0, 30], [150, 40], [90, 170]])
APS = np.array([[50.0, 50], [150, 150]])
LOSS = 30.6 + 36.7 * np.log10(np.linalg.norm(USERS[:, None] - APS, axis=2))
GAIN = 10 ** (-LOSS / 10)
PLACED = {"users": {"positions": USERS}, "access_points": {"positions": APS}}


def rows(header, values, user=str, ap=str):
    links = [f"{user(u)},{ap(a)},{float(v)!r}" for (u, a), v in np.ndenumerate(values)]
    return write("g.csv", "\n".join([f"user,ap,{header}", *links[::-1]]))


def npy(values):
    np.save("g.npy", values, allow_pickle=True)
    return "g.npy"


def matrix(values, **options):
    return write("g.csv", pd.DataFrame(values).to_csv(**options))


def table(file, **keys):
    return {"radio": {"path_loss": {"model": "table", "file": file, **keys}}}


FORMS = {
    "loss": lambda: rows("path_loss_db", LOSS),
    "gain in dB": lambda: rows("gain_db", -LOSS),
    "gain with a unit": lambda: rows("Gain (dB)", -LOSS),
    "gain": lambda: rows("gain", GAIN),
    "names": lambda: rows("gain", GAIN, lambda u: f"ue{u + 9}", lambda a: f"bs{a}"),
    "npy": lambda: npy(GAIN),
    "npy by column": lambda: npy(np.asfortranarray(LOSS)),
    "matrix": lambda: matrix(LOSS, header=False, index=False),
    "matrix from pandas": lambda: matrix(GAIN),
    "matrix with a header": lambda: matrix(-LOSS, index=False),
    "matrix with names": lambda: matrix(
        pd.DataFrame(LOSS, list("xyz"), ["n", "s"]), index_label="user"
    ),
    "matrix from a spreadsheet": lambda: write(
        "g.csv",
        "Survey,,,\n,,,\n" + pd.DataFrame(LOSS, list("xyz")).to_csv(lineterminator=",\n") + ",,,",
    ),
    "continental matrix": lambda: matrix(LOSS, sep=";", decimal=","),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_made_from_the_formula_gives_its_results(form):
    keys = {"duration": 1, "policies": ["optimal", "scheduled"], "radio__fading": "rayleigh"}
    measured, modelled = run(table(FORMS[form]()), **keys), run(PLACED, **keys)
    unnamed = measured.tasks.assign(user_name=modelled.tasks.user_name)
    pd.testing.assert_frame_equal(unnamed, modelled.tasks, rtol=1e-6, atol=1e-15)


def test_a_table_without_positions_saves_a_folder_with_no_map():
    results = run(table(npy(GAIN)), duration=0.5, policies="nearest")
    assert results.links.ap.tolist() == GAIN.argmax(1).tolist()
    assert (
        analysis.audit(results.save("out", report=False)).passed and "map" not in results.figures()
    )


def test_names_are_matched_with_the_files_and_survive_a_crop():
    keys = table(rows("gain", GAIN, "abc".__getitem__, lambda a: 700 + a)) | {
        "users": {"file": write("u.csv", "name,x,y\nc,0,0\nb,900,0\na,1,0")},
        "access_points": {"file": write("s.csv", "site_id,x,y\n701,0,0\n700,5,5")},
        "crop": {"center": [0, 0], "radius": 100},
    }
    assert read_scenario(keys, {}).points[0].gains.first.tolist() == GAIN[[2, 0]][:, ::-1].tolist()


def test_a_link_holds_its_value_until_its_next_row():
    text = "time,user,ap,path_loss_db\n0,0,0,90\n0.2,0,0,80\n1,0,0,\n1,0,1,100\n1.5,0,1,"
    results = run(table(write("g.csv", text)), duration=2, policies="optimal")
    sent = results.transmissions.merge(results.links[["task", "link", "ap"]]).round({"start_s": 9})
    assert sent[["start_s", "ap"]].values.tolist() == [[0, 0], [0.2, 0], [0.5, 0], [1, 1]]
    assert sent.gain.tolist() == approx([1e-9, 1e-8, 1e-8, 1e-10])
    assert results.tasks.cause.tolist() == ["", "", "", "unreachable"]


@pytest.mark.parametrize(
    "policy", ["iterative", "binary", "pooled", "scheduled", "nearest", "partial"]
)
def test_a_user_out_of_coverage_is_told_apart_from_one_whose_ap_is_down(policy):
    keys = {"radio__coverage": "80 m", "outages": {"ap": 0, "start": 0.5}, "duration": 1}
    tasks = run(PLACED, policies=policy, users__device={"cpu": "1 MHz"}, **keys).tasks
    assert tasks.cause.tolist() == ["", "unreachable", "", "outage", "unreachable", ""]


def test_a_user_out_of_coverage_may_compute_for_itself():
    keys = {"radio__coverage": "80 m", "users__device": {"cpu": "4 GHz"}, "duration": 1}
    assert (run(PLACED, policies=["partial", "scheduled"], **keys).tasks.status == "on_time").all()


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (lambda: rows("path_loss_db", -LOSS), "line 2.*look like gain in dB.*gain_db"),
        (lambda: rows("gain", LOSS), "look like path loss in dB"),
        (lambda: rows("gain_db", GAIN), "look like linear"),
        (lambda: rows("path_loss_db", LOSS * [[1, 1], [1, -1], [1, 1]]), "line 4.*sign"),
        (lambda: matrix(LOSS * np.eye(3, 2)), "line 2: 0 is no path loss.*empty"),
        (lambda: npy(GAIN.T), "2 × 3.*transposed"),
        (lambda: npy(GAIN[None]), "shape is .1, 3, 2."),
        (lambda: npy(GAIN * 1j), "complex"),
        (lambda: npy(np.array([[print]])), "pickled"),
        (lambda: write("g", pickle.dumps(GAIN)), "pickle"),
        (lambda: write("g", "90,91\n92\n93,94"), "line 2: 1 cells"),
        (lambda: rows("gain", GAIN, lambda u: u + 1), "user '3' does not exist.*from 1"),
        (lambda: rows("gain", GAIN, ap=lambda a: 0), "line 7: line 6 gives this link too"),
        (lambda: write("g", "#DIV/0!,91\n92,93\n94,95"), "line 1.*not a number"),
        (lambda: write("g", "a,90,91\nb,92,93\nTotal,182,184"), "line 3.*total"),
        (lambda: rows("rssi", GAIN), "is a received level"),
    ],
)
def test_a_wrong_table_is_caught(file, message):
    with pytest.raises(ScenarioError, match=message):
        read_scenario(table(file()) | PLACED, {})


def test_amplitudes_draw_a_warning():
    assert "not amplitudes" in read_scenario(table(npy(GAIN**0.5)), {}).warnings[0]
