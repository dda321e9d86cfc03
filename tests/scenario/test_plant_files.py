"""MATLAB's, Octave's, NumPy's and Excel's files."""

import io
import pickle
import random
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from helpers import data
from scipy import io as sio
from scipy import sparse

import netsim
from netsim.scenario.readers import read_matrix

A = np.array([[0.0, 1], [-2, 3]])
B = np.array([[0.0], [1]])
OCTAVE = """# Created by Octave 8.4.0
# name: note
# type: string
# elements: 1
# length: 5
hello


# name: things
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: scalar
1

# name: <cell-element>
# type: scalar
2

# name: sys
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: A
# type: sparse matrix
# nnz: 3
# rows: 2
# columns: 2
2 1 -2
1 2 1
2 2 3

# name: B
# type: complex matrix
# rows: 2
# columns: 1
 (0,0)
 (1,0)


# name: Q
# type: diagonal matrix
# rows: 2
# columns: 2
4
5

# name: R
# type: scalar
0.5

# name: whole
# type: int32 matrix
# ndims: 2
 2 2
  0
  -2
  1
  3

# name: x0
# type: double_range
# base, limit, increment
1 2 1
"""


def load(path, **plant):
    return netsim.make_scenario({"file": path} | plant)


def is_the_plant(scenario):
    return np.array_equal(scenario.plant.A, A) and np.array_equal(scenario.plant.B, B)


def mat73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def dataset(group, name, value, kind="double", **attributes):
    group.create_dataset(name, data=np.asarray(value).T).attrs.update(
        MATLAB_class=np.bytes_(kind), **attributes
    )


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"A": A, "B": B}, {"format": "4"}),
        ({"A": sparse.csc_matrix(A), "B": B}, {"format": "4"}),
        ({"A": A, "B": B, "C": "text"}, {}),
        ({"a": A, "b": B.ravel()}, {"do_compression": True}),
        ({"A": sparse.csc_matrix(A), "B": B.astype(bool)}, {}),
        ({"A": A.astype(np.int8), "B": B.astype(np.uint16)}, {}),
        ({"A": A.astype(complex), "B": B.astype(np.float32)}, {}),
        ({"model": {"plant": {"a": A, "b": B, "Ts": 0}}, "other": 1}, {"do_compression": True}),
    ],
)
def test_mat_files_up_to_version_7(tmp_path, variables, options):
    sio.savemat(tmp_path / "p.mat", variables, **options)
    assert is_the_plant(load(tmp_path / "p.mat"))


def test_version_7_3_with_a_struct_a_sparse_matrix_and_complex_numbers(tmp_path):
    def fill(file):
        group = file.create_group("sys/a")
        matrix = sparse.csc_matrix(A)
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=2)
        group["data"] = matrix.data
        group["ir"] = matrix.indices
        group["jc"] = matrix.indptr
        dataset(file["sys"], "b", np.array([[(0, 0)], [(1, 0)]], [("real", "f8"), ("imag", "f8")]))
        dataset(file, "text", [[104, 105]], "char")

    assert is_the_plant(load(mat73(tmp_path / "p.mat", fill)))
    with pytest.raises(netsim.ScenarioError, match="class char"):
        read_matrix(tmp_path / "p.mat", "text", "x0")


def test_an_ss_object_gets_the_line_that_exports_it(tmp_path, write):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    body = element(6, struct.pack("<II", 17, 0)) + b"".join(
        element(1, text) for text in (b"motor", b"MCOS", b"ss")
    )
    classic = write(
        b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + element(14, body + element(14, b"")),
        "v7.mat",
    )
    modern = mat73(
        tmp_path / "v73.mat",
        lambda file: dataset(file, "motor", [[1, 2]], "ss", MATLAB_object_decode=3),
    )
    for path in (classic, modern):
        with pytest.raises(netsim.ScenarioError, match=r"\[A, B\] = ssdata\(motor\); save"):
            load(path)
    sio.savemat(both := io.BytesIO(), {"A": A, "B": B})
    assert is_the_plant(load(write(classic.read_bytes() + both.getvalue()[128:], "both.mat")))


def test_octave_text(write):
    scenario = load(path := write(OCTAVE.replace("\n", "\r\n"), "p.mat"))
    assert is_the_plant(scenario)
    assert np.array_equal(read_matrix(path, "whole", "A"), A)
    plant = scenario.plant
    assert (np.diag(plant.Q).tolist(), plant.R.item(), plant.x0.tolist()) == ([4, 5], 0.5, [1, 2])


def test_a_file_for_each_matrix_relative_to_the_scenario(write, tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/A.npy", np.asfortranarray(A).astype(">f4"))
    sio.mmwrite(tmp_path / "data/B.mtx", sparse.coo_matrix(B))
    sparse.save_npz(tmp_path / "data/Q.npz", sparse.csr_matrix(3 * np.eye(2)))
    np.savez(tmp_path / "data/rest.npz", first=[4, 5], R=2)
    text = """
        [plant]
        A = 'data\\A.npy'
        B = 'data/B.mtx'
        x0 = {file = 'data/rest.npz', variable = 'first'}
        [cost]
        Q = 'data/Q.npz'
        R = 'data/rest.npz'
    """
    scenario = netsim.load_scenario(write(text))
    assert is_the_plant(scenario)
    assert (scenario.plant.x0.tolist(), scenario.plant.Q[1, 1], scenario.plant.R.item()) == (
        [4, 5],
        3,
        2,
    )


def test_a_workbook_with_titles_and_labels(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "A": [
            ["The plant"],
            [],
            [None, None, "p", "v"],
            [None, "p", 0, 1],
            [None, "v", "\N{MINUS SIGN}2", 3],
        ],
        "b": [[0], [1]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert is_the_plant(load(tmp_path / "p.xlsx"))
    book["b"]["A1"] = "=1-1"  # no stored value, as no spreadsheet has calculated it
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(netsim.ScenarioError, match="formula"):
        load(tmp_path / "p.xlsx")


def test_pickles_are_never_loaded(tmp_path, write):
    np.savez(tmp_path / "p.npz", A=np.array([{}], dtype=object), B=B)
    np.savez(tmp_path / "extra.npz", A=A, B=B, notes=np.array([{}], dtype=object))
    for path in (tmp_path / "p.npz", write(pickle.dumps(A, 4), "p.npy")):
        with pytest.raises(netsim.ScenarioError, match="pickle"):
            load(path)
    assert is_the_plant(load(tmp_path / "extra.npz"))


def test_a_variable_that_happens_to_be_called_r(tmp_path):
    sio.savemat(path := tmp_path / "circuit.mat", {"A": A, "B": B, "R": 470.0})
    with pytest.raises(
        netsim.ScenarioError, match=r"may or may not be a weight.*plant.variables.R"
    ):
        load(path)
    assert load(path, variables={"R": "R"}).plant.R.item() == 470
    assert netsim.make_scenario({"file": path}, cost={"R": 2}).plant.R.item() == 2
    sio.savemat(path, {"A": A, "B": B, "Q": np.eye(2), "R": 3.0})
    assert "cost.R is the variable 'R' of circuit.mat" in load(path).notes


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"A": A, "B": B, "Ts": 0.1}, "discrete-time"),
        ({"sys": {"A": A, "B": B, "Ts": 0.1}}, "discrete-time"),
        ({"one": {"A": A, "B": B}, "two": {"A": A, "B": B}}, "could be any of one.A, two.A"),
        ({"A": np.zeros((2, 2, 2)), "B": B}, "3 dimensions"),
        ({"A": "text", "B": B}, "must hold numbers"),
        ({"A": sparse.csc_matrix((10**6, 10**3)), "B": B}, "above the limit"),
    ],
)
def test_unusable_mat_files(tmp_path, variables, words):
    sio.savemat(tmp_path / "p.mat", variables)
    with pytest.raises(netsim.ScenarioError, match=words):
        load(tmp_path / "p.mat")


def test_a_declared_size_is_refused_before_it_is_allocated(tmp_path, write):
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())

    def fill(file):
        file.create_dataset("A", (10**6,) * 2, "f8", chunks=(8, 8)).attrs["MATLAB_class"] = (
            np.bytes_("double")
        )

    paths = [
        tmp_path / "p.npz",
        write(header.getvalue(), "p.npy"),
        mat73(tmp_path / "p.mat", fill),
        write("%%MatrixMarket matrix coordinate real general\n1000000 1000000 1\n1 1 1\n", "p.mtx"),
        write(
            "# name: A\n# type: sparse matrix\n# nnz: 0\n# rows: 1000000\n# columns: 1000000\n",
            "p.txt",
        ),
    ]
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    for path in [*paths, huge]:
        with pytest.raises(netsim.ScenarioError, match="above the limit"):
            read_matrix(path, None, "A")


def test_damaged_files_give_a_matrix_or_an_error_that_names_them(tmp_path, write):
    sio.savemat(mat := io.BytesIO(), {"A": A, "s": {"B": B}}, do_compression=True)
    sio.savemat(old := io.BytesIO(), {"A": A}, format="4")
    np.savez(npz := io.BytesIO(), A=A)
    rng = random.Random(0)
    refused = 0
    for whole in (mat.getvalue(), old.getvalue(), npz.getvalue(), OCTAVE.encode()):
        for _ in range(150):
            at = rng.randrange(len(whole))
            damaged = whole[:at] + rng.choice([b"", bytes([rng.randrange(256)]) + whole[at + 1 :]])
            try:
                assert np.isfinite(read_matrix(write(damaged, "broken.bin"), None, "A")).all()
            except netsim.ScenarioError as error:
                assert "broken.bin" in str(error)
                refused += 1
    assert refused > 200


def test_the_public_building_model():
    scenario = load(path := data("matrices/building_sparse_v5.mat"))
    assert scenario.plant.B.shape == (48, 1)
    assert np.array_equal(scenario.plant.A, sio.loadmat(path)["A"].toarray())
    assert scenario.plant.R.tolist() == [[1]]
    assert "does not fit cost.R" in scenario.notes[0]


def test_the_public_helicopter():
    plant = load(data("matrices/heli_v73.mat")).plant
    assert (plant.A.shape, plant.B.shape) == ((28, 28), (28, 6))
    assert plant.A[0, 3] == pytest.approx(0.99857378)


def test_the_public_version_4_file():
    scenario = load(data("matrices/kautsky1_v4.mat"))
    assert scenario.plant.B.shape == (4, 2)
    assert netsim.run(scenario).summary["guarantee"] == "held"


def test_the_public_file_with_nothing_named_a():
    with pytest.raises(
        netsim.ScenarioError, match=r"Ad_30, Ad_35, Bd_30, Bd_35; choose with plant.variables"
    ):
        load(data("matrices/ncsbench_discrete.mat"))
    chosen = load(data("matrices/ncsbench_discrete.mat"), variables={"A": "Ad_35", "B": "Bd_35"})
    assert chosen.plant.B.shape == (7, 2)
    assert "discrete-time" in chosen.notes[0]
