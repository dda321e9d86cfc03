"""Tables and MATLAB's syntax, as people type and spreadsheets save them."""

import contextlib
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import netsim
from netsim.scenario.readers import Options, open_file, read_matrix
from netsim.scenario.readers.literal import parse_literal
from netsim.settings.units import UNITS, quantity

A = np.array([[0, 1.5], [-2.25, 3e-3]])
TABLES = {
    "plain": "0,1.5\n-2.25,0.003\n",
    "windows": "0, 1.5\r\n-2.25, 3E-03\r\n\r\n",
    "old mac": "0,1.5\r-2.25,0.003",
    "tabs": "0\t1.5\n-2.25\t0.003\n",
    "spaces": "   0.0000000e+00   1.5000000e+00\n  -2.2500000e+00   3.0000000e-03\n",
    "fortran": "0.0D+00 1.5D0\n-2.25d0 3.0D-03\n",
    "semicolons": "0;1,5\n-2,25;0,003\n",
    "semicolons and points": "0;1.5;\n-2.25;0.003;\n",
    "tabs and decimal commas": "0\t1,5\n-2,25\t3,0E-03\n",
    "spaces and decimal commas": "0,0 1,5\n-2,25 0,003\n",
    "quoted decimal commas": '"0","1,5"\n"-2,25","0,003"\n',
    "excel's hint": "sep=|\n0|1.5\n-2.25|0.003\n",
    "title": "Système A, rev. 2\n\n0,1.5\n-2.25,0.003\n",
    "padded title": "Matrix A;\n;\n0;1,5\n;\n-2,25;0,003\n",
    "header": "x1,x2\n0,1.5\n-2.25,0.003\n",
    "index": "θ,0,1.5\nNA,-2.25,0.003\n",
    "everything": "Modèle 3;;\n;vitesse;débit\nvitesse;0;1,5\n;;\ndébit;-2,25;0,003\n",
    "pandas": pd.DataFrame(A).to_csv(),
    "pandas without index": pd.DataFrame(A).to_csv(index=False),
    "pandas with names": pd.DataFrame(A, columns=["NA", "007"], index=["NA", "007"]).to_csv(),
    "counted rows": "state,a,b\n1,0,1.5\n2,-2.25,0.003\n",
    "r": '"V1" "V2"\n"1" 0 1.5\n"2" -2.25 0.003\n',
    "offset": ",,\n,0,1.5\n,-2.25,0.003\n",
    "comments": "# made by savetxt\n% A\n0 1.5\n-2.25 0.003\n",
    "unicode minus": "0,1.5\n\N{MINUS SIGN}2.25,3e\N{MINUS SIGN}3\n",
    "matlab complex": "0+0i,1.5+0i\n-2.25-0i,0.003+0i\n",
    "numpy complex": " (0+0j)  (1.5+0j)\n (-2.25+0j)  (3e-03+0.0e+00j)\n",
    "displayed complex": (
        "0.0000 + 0.0000i   1.5000 + 0.0000i\n-2.2500 + 0.0000i   0.0030 - 0.0000i\n"
    ),
    "julia complex": "0.0 + 0.0im,1.5 + 0.0im\n-2.25 - 0.0im,0.003 + 0.0im\n",
    "julia single": "0.0f0 + 0.0f0im\t1.5f0 + 0.0f0im\n-2.25f0 + 0.0f0im\t3.0f-3 + 0.0f0im\n",
    "julia spaces": "0.0 + 0.0im 1.5 + 0.0im\n-2.25 + 0.0im 0.003 + 0.0im\n",
    "julia print": "ComplexF64[0.0 + 0.0im 1.5 + 0.0im; -2.25 + 0.0im 0.003 + 0.0im]",
    "title left of the block": "Plant,,\n,0,1.5\n,-2.25,0.003\n",
    "title with an equals sign": "Plant\nn = 2\n0,1.5\n-2.25,0.003\n",
    "title with a number": "2 mass system\n0 1.5\n-2.25 0.003\n",
    "title like a caption": "2x2 system matrix\n0;1,5\n-2,25;0,003\n",
    "code fence": "```csv\n0,1.5\n-2.25,0.003\n```\n",
    "full width": "\uff10,\uff11.5\n\uff0d2.25,0.003\n",
    "date": "05.01.2024\n0;1,5\n-2,25;0,003\n",
    "name beside the block": "A =,0,1.5\n,-2.25,0.003\n",
    "script": "% the plant\nA = [0 1.5; -2.25 3e-3];\n",
    "matrix market": (
        "%%MatrixMarket matrix coordinate real general\n% c\n2 2 3\n1 2 1.5\n2 1 -2.25\n2 2 3e-3\n"
    ),
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_tables(write, form, encoding):
    assert np.array_equal(read_matrix(write(TABLES[form].encode(encoding), "m.csv"), None, "A"), A)


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1252", "débit €"), ("cp1251", "скорость"), ("shift_jis", "速度")]
)
def test_labels_in_a_legacy_code_page(write, encoding, label):
    assert np.array_equal(
        read_matrix(write(f"{label};b\n0;1,5\n-2,25;0,003".encode(encoding), "m.csv"), None, "A"), A
    )


@pytest.mark.parametrize(
    ("text", "role", "expected"),
    [
        ("0,1\n-2,3", "A", [[0, 1], [-2, 3]]),
        ("0\n1,5", "B", [[0], [1.5]]),
        ("0,5\n1,5", "x0", [[0.5], [1.5]]),
        ("1,0\n0,1", "B", [[1, 0], [0, 1]]),
        ("u1,u2\n0,5\n1,5", "B", [[0, 5], [1, 5]]),
        ("Column 1\n0\n1,5", "B", [[0], [1.5]]),
        ("force\n0\n2", "B", [[0], [2]]),
        ("1.234,5;2\n3;4", "A", [[1234.5, 2], [3, 4]]),
        ('"1,234.5",2\n3,4', "A", [[1234.5, 2], [3, 4]]),
        ("5,679;1\n2;3", "A", [[5.679, 1], [2, 3]]),
    ],
)
def test_what_only_looks_ambiguous(write, text, role, expected):
    assert read_matrix(write(text, "m.csv"), None, role).tolist() == expected


@pytest.mark.parametrize(
    ("text", "setting", "options", "expected"),
    [
        ("0,5\n1,5", "decimal", Options(decimal=","), [[0.5], [1.5]]),
        ("0,5\n1,5", "decimal", Options(decimal="."), [[0, 5], [1, 5]]),
        ("1,234\t2\n3\t4", "decimal", Options(decimal="."), [[1234, 2], [3, 4]]),
        ("1.234;0,5\n3;4", "decimal", Options(decimal=","), [[1234, 0.5], [3, 4]]),
        ("n,u\n1,5\n2,6\n3,7", "index", Options(index=True), [[5], [6], [7]]),
        ("n,u\n1,5\n2,6\n3,7", "index", Options(index=False), [[1, 5], [2, 6], [3, 7]]),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(
    write, text, setting, options, expected
):
    with pytest.raises(netsim.ScenarioError, match=f"(?i)set {setting}"):
        read_matrix(write(text, "m.csv"), None, "B")
    assert read_matrix(write(text, "m.csv"), None, "B", options).tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.0,2,3\n4,5", "line 1 has 3 cells"),
        ("1,2,3\n4,,6", "line 2: a cell is empty"),
        (",7,3\n4,5,6", "line 1: a cell is empty"),
        ("1.o,2.0\n3.0,4.0", "'1.o' is not a number"),
        ("#DIV/0!,2.0\n3.0,4.0", "#DIV/0!"),
        ("1.0,2\n3,NaN", r"\[1\]\[1\] is NaN"),
        ("1.0,2+1i\n3,4", "imaginary"),
        ("1.0,2\n3,4\nTotal,6", "line 3"),
        ("\n\n", "is empty"),
        ("n/a\n1.5\n2", "'n/a' is not a number"),
        ("u1,u2\n1.5,\n2.5,", "column 'u2' is empty"),
        (",b,a\na,1,2\nb,3,4", "different orders"),
        ("%%MatrixMarket matrix array real general\n1 1\n1,5\n", "decimal points"),
    ],
)
def test_damaged_tables(write, text, words):
    with pytest.raises(netsim.ScenarioError, match=f"m.csv: .*{words}"):
        read_matrix(write(text, "m.csv"), None, "B")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0 1; -2 3]", [[0, 1], [-2, 3]]),
        (">> A = [0, 1;  % first\n -2, ...\n 3;];", [[0, 1], [-2, 3]]),
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2, 1 +2]", [[-1, -1, 1, 2]]),
        ("[0 1]'", [[0], [1]]),
        ("[1/4 -2^2 2^-1 (1 + 2)*2 sqrt(9)]", [[0.25, -4, 0.5, 6, 3]]),
        ("2*diag([1 3])", [[2, 0], [0, 6]]),
        ("[zeros(1,2); eye(2)]", [[0, 0], [1, 0], [0, 1]]),
        (
            "A =\n\n   1.0e+03 *\n\n    0.5000   -2.0000\n         0    1.0000\n",
            [[500, -2000], [0, 1000]],
        ),
        (
            "B =\n  Columns 1 through 2\n\n 1 2\n 4 5\n\n  Column 3\n\n 3\n 6\n",
            [[1, 2, 3], [4, 5, 6]],
        ),
        ("[1 + 0i \N{MINUS SIGN}2]", [[1, -2]]),
    ],
)
def test_matlabs_syntax(text, expected):
    assert parse_literal(text).tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1 2; 3]", "row 1 has 2 columns, row 2 has 1"),
        ("[1 k/m]", "found 'k'"),
        ("[1 2", "expected ']'"),
        ("[1.2.3]", "expected ','"),
        ("[[1, 2], [3, 4]]", "nested brackets"),
        ("[0,5 1,5; 2 3]", "decimal commas"),
        ("[1/0]", "infinite"),
        ("zeros(1e6)", "above the limit"),
        ("(" * 99, "nesting"),
        ("__import__('os')", "expected a number"),
    ],
)
def test_bad_matlab(text, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        parse_literal(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Q =\n\nDiagonal Matrix\n\n   5   0\n   0   2\n\n", [[5, 0], [0, 2]]),
        ("Diagonal Matrix\n\n  1.0e+04 *\n\n   0.5000   0\n   0   2.5000\n", [[5e3, 0], [0, 25e3]]),
        (">> P\nP =\n\nPermutation Matrix\n\n   0   1\n   1   0\n\n>> ", [[0, 1], [1, 0]]),
        (
            "S =\n\nCompressed Column Sparse (rows = 2, cols = 3, nnz = 2 [33%])\n\n"
            "  (1, 1) -> 1\n  (2, 2) -> -2.5000\n",
            [[1, 0, 0], [0, -2.5, 0]],
        ),
        ("L =\n\n Columns 1 and 2:\n\n   1   2\n\n Column 3:\n\n   3\n", [[1, 2, 3]]),
        ("C =\n\n   1.0000 +      0i   2.5000 +      0i\n", [[1, 2.5]]),
        ("S =\n\n  2\xd72 sparse double matrix (1 nonzero)\n\n   (1,2)   -3\n", [[0, -3], [0, 0]]),
        ("M =\n\n  2\xd72 logical array\n\n   1   0\n   1   1\n", [[1, 0], [1, 1]]),
        ("2\xd72 Diagonal{Int64, Vector{Int64}}:\n 5  \u22c5\n \u22c5  2\n", [[5, 0], [0, 2]]),
        ("2-element Vector{ComplexF64}:\n 1.0 + 0.0im\n -2.0 + 0.0im\n", [[1], [-2]]),
    ],
)
def test_what_consoles_print(write, text, expected):
    assert parse_literal(text).tolist() == expected
    assert read_matrix(write(text, "m.txt"), None, "Q").tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S =\n\n   (1,1)   2\n   (2,2)   3\n", "without its size"),
        ("M =\n3\xd72 Matrix{Float64}:\n 1.0  2.0\n 3.0  4.0\n", "promises 6 numbers"),
    ],
)
def test_console_output_that_is_not_whole(write, text, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        read_matrix(write(text, "m.txt"), None, "Q")


def test_several_variables_pasted_from_a_console(write):
    path = write("A =\n\n   0   1\n  -2   3\n\nB =\n\n   0\n   1\n\nx0 = 1   4\n", "p.txt")
    plant = netsim.make_scenario({"file": path}).plant
    assert plant.A.tolist() == [[0, 1], [-2, 3]]
    assert plant.B.tolist() == [[0], [1]]
    assert plant.x0.tolist() == [1, 4]


def test_a_title_anywhere_above_a_block_on_a_sheet_changes_nothing(tmp_path):
    rng = random.Random(0)
    titles = ["Plant", "Matrix B (rev. 2)", "2-DOF model", "#1 rig", "B =", "05.01.2024"]
    blocks = {"A": [[0, 1], [-2, 3]], "B": [[0], [1], [2]], "x0": [[1], [0]], "Q": [[1, 2], [2, 9]]}
    book = openpyxl.Workbook()
    book.active["A1"] = "A sheet of remarks is no variable."
    roles = rng.choices(list(blocks), k=40)
    for role in roles:
        sheet = book.create_sheet()
        for line in range(1, rng.randint(2, 3)):
            sheet.cell(line, rng.randint(1, 5), rng.choice(titles))
        top = rng.randint(3, 4)
        left = rng.randint(1, 3)
        for (i, j), value in np.ndenumerate(blocks[role]):
            sheet.cell(top + i, left + j, value)
    book.save(tmp_path / "p.xlsx")

    variables = open_file(tmp_path / "p.xlsx")
    for name, role in zip(variables.loaders, roles, strict=True):
        assert variables.read(name, role).tolist() == blocks[role]


def random_table(rng):
    """A matrix, and its text in a random dialect."""
    rows = rng.randint(1, 5)
    cols = rng.randint(1, 4)
    values = [
        [round(rng.gauss(0, 10 ** rng.randint(-1, 3)), rng.choice([0, 1, 3])) for _ in range(cols)]
        for _ in range(rows)
    ]
    delimiter, decimal = rng.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,"])
    style = rng.choice(["{:.10g}", "{:.3f}", "{:.8E}"])
    cells = [[style.format(value).replace(".", decimal) for value in row] for row in values]
    header = rng.random() < 0.5
    index = rng.random() < 0.3
    cells = [[f"x{i}"] * index + row for i, row in enumerate(cells)]
    lines = [delimiter.join(["name"] * index + [f"u{j}" for j in range(cols)])] * header + list(
        map(delimiter.join, cells)
    )
    lines = ["Plant data"] * (rng.random() < 0.3) + lines
    lines.insert(rng.randint(0, len(lines)), "")
    return values, rng.choice(["\n", "\r\n"]).join(lines)


def test_a_random_dialect_gives_the_right_matrix_or_names_a_setting(write):
    rng = random.Random(0)
    refused = 0
    for _ in range(1500):
        values, text = random_table(rng)
        try:
            assert np.atleast_2d(read_matrix(write(text, "m.csv"), None, "B")).tolist() == values, (
                text
            )
        except netsim.ScenarioError as error:
            assert "set decimal" in str(error).lower() or "set index" in str(error).lower(), text
            refused += 1
    assert refused < 100


def test_random_literals_give_the_right_matrix():
    rng = random.Random(1)
    for _ in range(500):
        values, _ = random_table(rng)
        comma = rng.choice([" ", ", ", ",", "\t", " ...\n"])
        semicolon = rng.choice([";", "; ", "\n", "; % row\n"])
        text = f"[{semicolon.join(comma.join(map(repr, row)) for row in values)}]"
        assert np.atleast_2d(parse_literal(text)).tolist() == values


def mangled(rng, text):
    characters = list(text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(characters) + 1)
        characters[at : at + rng.randint(0, 3)] = rng.choice(
            ["", *"0159.,;-+eEij[]()'\"\n\t #%=*/^é²", "eye(", "1e999", "nan"]
        )
    return "".join(characters)


def test_mangled_text_gives_a_finite_matrix_or_a_clear_error(write):
    rng = random.Random(2)
    read = 0
    samples = (
        list(TABLES.values())
        + [
            "[1 -2; 3/4 5^2]'",
            "2*diag([1 3])+eye(2)",
            "[zeros(1,2); ones(2)]",
        ]
        * 5
    )
    for _ in range(4000):
        text = mangled(rng, rng.choice(samples))
        for parse in (
            parse_literal,
            lambda text: read_matrix(write(text, "m.txt"), None, rng.choice("ABQ")),
        ):
            try:
                assert np.isfinite(parse(text)).all()
                read += 1
            except netsim.ScenarioError as error:
                assert "is damaged" not in str(error) or "MatrixMarket" in text, (
                    text
                )  # that would be a caught crash
    assert read > 500


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("5 ms", "time", 5e-3),
        ("20µs", "time", 2e-5),
        ("1.5 MS", "time", 1.5e-3),
        ("2 min", "time", 120),
        ("250 kbit/s", "bit rate", 250e3),
        ("54 mbps", "bit rate", 54e6),
        ("1 MB/s", "bit rate", 8e6),
        ("1 Mb/s", "bit rate", 1e6),
        ("7.5\N{NO-BREAK SPACE}%", "ratio", 0.075),
        ("2 mWh", "energy", 7.2),
    ],
)
def test_units(text, dimension, expected):
    assert quantity(text, dimension) == expected


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("5 kbit/s", "time"),
        ("1,000 ms", "time"),
        ("1 mb/s", "bit rate"),
        ("5 MW", "power"),
        ("1e999", "time"),
    ],
)
def test_unclear_units_are_refused(text, dimension):
    with pytest.raises(netsim.ScenarioError):
        quantity(text, dimension)


def test_mangled_quantities_are_finite_or_refused():
    rng = random.Random(3)
    for _ in range(3000):
        with contextlib.suppress(netsim.ScenarioError):
            assert np.isfinite(quantity(mangled(rng, "2.5e-1 ms"), rng.choice(list(UNITS))))
