"""Tables of samples: what is data, what is left out, and a fuzz of the table reader."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from condot import InputError, load_target

DATA = np.array(
    [[1.5, -2.25, 3750], [2.5, 0.5, 3800], [0.25, 1.75, 3250], [3.5, 1, 4100], [1, 2, 900]]
)
FRAME = pd.DataFrame(DATA, columns=["x", "y", "mass"])
PLAIN = FRAME.to_csv(index=False)
NAMED = FRAME.assign(name=["Zoë", "Bob Lee", "O'Neil, Al", 'run "12"', "two\nlines"])

FORMS = {
    "header": PLAIN,
    "bare": FRAME.to_csv(index=False, header=False),
    "pandas index": FRAME.to_csv(),
    "shuffled index": FRAME.set_axis([7, 2, 9, 4, 1]).to_csv(),
    "index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "numbered columns": pd.DataFrame(DATA).to_csv(),
    "numbered columns, no index": pd.DataFrame(DATA).to_csv(index=False),
    "numbered columns and a label": pd.DataFrame(DATA).assign(kind="a").to_csv(index=False),
    "years": pd.DataFrame(DATA, list("abcde"), [2019, 2020, 2021]).to_csv(index_label="land"),
    "id": FRAME.assign(patient_id=[31, 31, 7, 8, 12]).to_csv(index=False),
    "text": NAMED.to_csv(index=False),
    "labels with numbers": FRAME.set_axis([f"run {i} b" for i in range(5)]).to_csv(sep="\t"),
    "labels, no header": FRAME.set_axis(list("abcde")).to_csv(header=False),
    "dates": FRAME.set_axis(pd.date_range("2024-01-01 10:30", periods=5)).to_csv(),
    "months": FRAME.assign(month=[f"{i}/2024" for i in range(1, 6)]).to_csv(),
    "serial dates": FRAME.assign(date=[45292, 45293, 45299, 45301, 45302]).to_csv(),
    "codes": FRAME.assign(code=["1_1", "1_2", "2_1", "2_2", "3_1"]).to_csv(),
    "flags": FRAME.assign(ok=[True, False, True, True, False]).to_csv(),
    "empty column": FRAME.assign(spare=np.nan).to_csv(),
    "incomplete rows": PLAIN + "NA,1,2\n1,,2\n3,4,\n?,1,1\n#N/A,2,2\n",
    "incomplete first row": PLAIN.replace("mass\n", "mass\nNA,NA,NA\n"),
    "units": PLAIN.replace("mass\n", "mass\n(cm),(cm),kg\n"),
    "total": FRAME.to_csv() + "Total,8.75,3,15800\n",
    "average": FRAME.to_csv() + "Average,1.75,0.6,3160\n",
    "joined files": PLAIN.replace("\n0.25", "\nx,y,mass\n0.25"),
    "header after #": "#" + PLAIN,
    "semicolons": NAMED.to_csv(sep=";", decimal=","),
    "thousands points": "x;y;m\n1,5;-2,25;3.750\n2,5;0,5;3.800\n"
    "0,25;1,75;3.250\n3,5;1;4.100\n1;2;900",
    "thousands commas": FRAME.assign(mass=[f"${m:,.0f}" for m in DATA[:, 2]]).to_csv(),
    "printed": FRAME.to_string(show_dimensions=True),
    **{
        f"JSON {orient}": NAMED.to_json(orient=orient) for orient in ("columns", "records", "split")
    },
    "JSON values": FRAME.to_json(orient="values"),
    "JSON lines": NAMED.to_json(orient="records", lines=True),
    "JSON lists": str(FRAME.to_dict("list")).replace("'", '"'),
    "JSON rows under a header": str([list(FRAME), *DATA.tolist()]).replace("'", '"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_mean_and_covariance(form, load, holds):
    holds(load(FORMS[form]), np.cov(DATA.T), DATA.mean(axis=0))


def test_notes_say_what_was_left_out(load):
    notes = load(NAMED.to_csv() + "5,NA,1,1,Ed\n").notes
    assert notes[:3] == (
        "left out the text column 'name'.",
        "left out the index column 1.",
        "left out 1 row of 6, for missing values.",
    )
    assert "--standardize" in notes[3]


@pytest.mark.parametrize("columns", ["mass,x", "MASS, X", ["mass", "x"], "3,1", [3, 1]])
def test_columns_are_chosen_in_order(columns, load, holds):
    chosen = DATA[:, [2, 0]]
    holds(load(PLAIN, columns=columns), np.cov(chosen.T), chosen.mean(axis=0))


def test_only_the_chosen_columns_make_a_row_incomplete(load):
    text = PLAIN + "1,2,heavy\n2,1,NA\n"
    assert load(text, columns="1-2").source == "7 samples of dimension 2"
    assert load(text, columns="y").source == "7 samples of dimension 1"


def test_a_header_in_a_comment_or_above_units_gives_the_names(load):
    for form in ("header after #", "units"):
        assert load(FORMS[form], columns="x,mass").dimension == 2


def test_standardising_keeps_the_shift_and_the_scale(load, holds):
    target = load(PLAIN, standardize=True)
    holds(target, np.corrcoef(DATA.T))
    np.testing.assert_allclose(target.shift, DATA.mean(axis=0))
    np.testing.assert_allclose(target.scale, DATA.std(axis=0, ddof=1))
    assert target.notes == ()


def test_a_column_that_counts_the_rows_is_no_data(load):
    rows = np.random.default_rng(0).normal(size=(12, 2))
    assert load(pd.DataFrame(rows).to_csv(header=False)).dimension == 2
    assert load("x,y\n1,2\n2,1\n3,5\n").dimension == 2


def test_a_square_table_needs_the_flag(load, refusal, holds):
    text = FRAME[:3].to_csv()
    assert "--as samples" in refusal(text)
    holds(load(text, kind="samples"), np.cov(DATA[:3].T), DATA[:3].mean(axis=0))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (PLAIN, {"columns": "x,z"}, "no column 'z'. Choose --columns from 'x', 'y' and 'mass'"),
        (PLAIN, {"columns": [0]}, "from 1 to 3"),
        (PLAIN, {"columns": "x,1"}, "twice"),
        (PLAIN, {"columns": "x,"}, "empty name"),
        (PLAIN, {"key": "x"}, "--key does not apply"),
        (PLAIN, {"kind": "table"}, "Choose from covariance"),
        (PLAIN, {"kind": "covariance"}, "must be square"),
        (PLAIN, {"kind": "variances"}, "--columns"),
        (NAMED.to_csv(), {"columns": "x,name"}, "holds text"),
        (PLAIN.replace("3800.0", "38oo"), {}, "line 3 has '38oo'"),
        (PLAIN.replace("3800.0", "inf"), {}, "row 2, column 3 of the samples is infinite"),
        ("a,b\n1,NA\nNA,2\n3,4\n", {}, "only 1 of the 3"),
    ],
)
def test_refusals(text, options, words, refusal):
    assert words in refusal(text, **options)


PIECES = [
    *',;\t| \n\n\n"#-.[]{}:%/',
    "0",
    "1",
    "2",
    "2.5",
    "1,5",
    "1e999",
    "1e-999",
    "1D+02",
    "nan",
]
PIECES += ["a", "b", "mean", "variance", "Total", "id", "sep=", "\r", "\0", "é", "²", "٣", "1/3"]
PIECES += ["1e-3 *\n", "Columns 1 and 2\n", "@ ", "&", "[1] ", "std", "lp__", "chain"]
CELLS = st.sampled_from(
    [
        "",
        "0",
        "1",
        "2",
        "0.5",
        "-3",
        "a",
        "b",
        "NA",
        "inf",
        "mean",
        "variance",
        "std",
        "weight",
        "like",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(
            [None, None, "covariance", "precision", "samples", "precisions", "deviations"]
        ),
        "weights": st.sampled_from([None, None, None, None, 1]),
        "columns": st.sampled_from([None, None, None, "1", "a,b"]),
        "standardize": st.booleans(),
    }
)
ANY_FILE = st.one_of(
    st.binary(max_size=60),
    st.lists(st.sampled_from(PIECES), max_size=40).map(lambda parts: "".join(parts).encode()),
    st.builds(
        lambda rows, separator: "\n".join(map(separator.join, rows)).encode(),
        st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5),
        st.sampled_from(",; \t"),
    ),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table.csv"


@settings(max_examples=500)
@given(ANY_FILE, OPTIONS)
def test_any_file_gives_a_target_or_a_refusal(path, content, options):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        target = load_target(path, **options)
        assert sum(target.multiplicities) == target.dimension
        assert 0 <= target.variances[0] <= target.variances[-1] > 0


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(2, 5),
    is_matrix=st.booleans(),
    marks=st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    header=st.booleans(),
    labels=st.booleans(),
    above=st.sampled_from(["", "# 1, 2, 3\n", "Results of the second run\n\n", "\n\n"]),
    number=st.sampled_from(["%.17g", "%.16E", "%.18f"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_is_read_back_however_it_is_saved(
    path, holds, seed, size, is_matrix, marks, header, labels, above, number, end, encoding
):
    rows = np.random.default_rng(seed).normal(size=(size + 4, size))
    covariance, names = np.cov(rows.T), [f"é{i}" for i in range(size)]
    frame = pd.DataFrame(covariance, names, names) if is_matrix else pd.DataFrame(rows, None, names)
    text = frame.to_csv(
        sep=marks[0],
        decimal=marks[1],
        header=header,
        index=labels and (header or is_matrix),
        float_format=number,
        lineterminator=end,
    )
    path.write_bytes((above + text).encode(encoding))
    holds(load_target(path), covariance, None if is_matrix else rows.mean(axis=0))
