"""One covariance, and one list of variances, in the many ways that they are saved as text."""

import bz2
import gzip
import io
import lzma
import zipfile
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

COVARIANCE = np.array([[2.5, 0.125, -0.3], [0.125, 1.75, 0.2], [-0.3, 0.2, 1234.5]])
BARE = "2.5,0.125,-0.3\n0.125,1.75,0.2\n-0.3,0.2,1234.5\n"
LABELLED = ",a,b,c\na,2.5,0.125,-0.3\nb,0.125,1.75,0.2\nc,-0.3,0.2,1234.5\n"
FRAME = pd.DataFrame(COVARIANCE, list("abc"), list("abc"))
GERMAN = LABELLED.replace(",", ";").replace(".", ",")


def savetxt(**options):
    np.savetxt(stream := io.StringIO(), COVARIANCE, **options)
    return stream.getvalue()


def zipped(text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cov.csv", text)
    return stream.getvalue()


def with_column(name, cells):
    return FRAME.assign(**{name: cells}).to_csv()


FORMS = {
    "bare": BARE,
    "header": "a,b,c\n" + BARE,
    "labels and header": LABELLED,
    "labels only": LABELLED.partition("\n")[2],
    "named corner": "asset" + LABELLED,
    "header in capitals": LABELLED.replace(",a,b,c", ",A,B,C"),
    "names that R has changed": LABELLED.replace(",a,b,c", ",a,b,X.c"),
    "columns in another order": FRAME[["c", "a", "b"]].to_csv(),
    "labels last": "c,b,a,\n-0.3,0.125,2.5,a\n0.2,1.75,0.125,b\n1234.5,0.2,-0.3,c\n",
    "column of remarks": with_column("remark", "checked"),
    "numbered by pandas": pd.DataFrame(COVARIANCE).to_csv(),
    "numbered header": pd.DataFrame(COVARIANCE).to_csv(index=False),
    "numbered rows": pd.DataFrame(COVARIANCE).to_csv(header=False),
    "numbered from 1": pd.DataFrame(COVARIANCE, columns=[1, 2, 3]).to_csv(index=False),
    "wavelengths": pd.DataFrame(COVARIANCE, [400, 410, 450], [400, 410, 450]).to_csv(),
    "maturities": pd.DataFrame(COVARIANCE, [0.25, 0.5, 2], [0.25, 0.5, 2]).to_csv(),
    "named like summaries": pd.DataFrame(COVARIANCE, *[["NA", "mean", "total"]] * 2).to_csv(),
    "printed by pandas": FRAME.to_string(),
    "printed with numbers": pd.DataFrame(COVARIANCE).to_string(),
    "R's write.table": '"a" "b b" "c"\n"a" 2.5 0.125 -0.3\n'
    '"b b" 0.125 1.75 0.2\n"c" -0.3 0.2 1234.5',
    "R's write.csv": '"","V1","V2","V3"\n"1",2.5,0.125,-0.3\n'
    '"2",0.125,1.75,0.2\n"3",-0.3,0.2,1234.5',
    "printed by R": "  [,1] [,2] [,3]\n[1,] 2.5 0.125 -0.3\n"
    "[2,] 0.125 1.75 0.2\n[3,] -0.3 0.2 1234.5",
    "savetxt": savetxt(),
    "savetxt with a header": savetxt(header="a,b,c", delimiter=",", footer="the end"),
    "printed by NumPy": str(COVARIANCE),
    "NumPy's repr": repr(COVARIANCE),
    "MATLAB": "C = [2.5 0.125 -0.3; 0.125 1.75 0.2; -0.3 0.2 1234.5];",
    "Octave": "# Created by Octave\n# name: C\n# type: matrix\n# rows: 3\n" + savetxt(),
    "Markdown": "| |a|b|c|\n|-|--:|--:|--:|\n|a|2.5|0.125|-0.3|\n"
    "|b|0.125|1.75|0.2|\n|c|-0.3|0.2|1234.5|",
    "comments": "# made in 2024, by me\n" + BARE.replace("0.2\n", "0.2  # row 2\n% 1,2,3\n"),
    "code fence": f"```csv\n{LABELLED}```\n",
    "title": "Covariance of 3 assets, 2024\n\n" + LABELLED,
    "padded title": "Report,,,\n,,,\n" + LABELLED,
    "title and no header": "Covariance\n" + BARE,
    "title with a number": "Covariance 2024\n" + savetxt(),
    "title over numbered header": "Covariance\n" + pd.DataFrame(COVARIANCE).to_csv(),
    "details above": "observations,250\nyear,2024\n" + LABELLED,
    "size above": "3\n" + savetxt(),
    "group names": "Details,Values,,\n" + LABELLED,
    "units": LABELLED.replace("c\na", "c\n,-,-,-\na"),
    "total and source": LABELLED + "Total,2.325,2.075,1234.4\nSource: our survey\n",
    "empty rows": "\n" + LABELLED.replace("\nb", "\n\n  \n,,,\nb") + ",,,\n\n",
    "margins": "".join(f",,{line},,\n" for line in LABELLED.splitlines()),
    "separator at line ends": BARE.replace("\n", ",\n"),
    "spaces after commas": LABELLED.replace(",", ", "),
    "quotes": FRAME.to_csv(quoting=1),
    "tabs": LABELLED.replace(",", "\t"),
    "tabs and spaces": "2.5 0.125\t-0.3\n0.125\t1.75 0.2\n -0.3  0.2  1234.5",
    "sep line": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": BARE.replace(",", " ").replace(".", ","),
    "decimal commas in quotes": FRAME.to_csv(decimal=","),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": LABELLED.replace("1234.5", '"1,234.5"'),
    "Fortran": savetxt().replace("e", "D"),
    "Fortran without the letter": savetxt().replace("e+", "+0").replace("e-", "-0"),
    "typographic minus": LABELLED.replace("-", "−"),
    "accountants' minus": LABELLED.replace("-0.3\n", "(0.3)\n").replace("-0.3", "0.3-"),
    "fractions and percent": BARE.replace("0.125", "1/8").replace("0.2", "20%"),
    "full-width digits": BARE.replace("2.5", "２．５"),
    "lower triangle": "2.5\n0.125 1.75\n-0.3 0.2 1234.5\n",
    "lower triangle, commas": "2.5\n0.125,1.75\n-0.3,0.2,1234.5\n",
    "lower triangle, labelled": ",a,b,c\na,2.5,,\nb,0.125,1.75,\nc,-0.3,0.2,1234.5\n",
    "lower triangle, printed": "  a b c\na 2.5\nb 0.125 1.75\nc -0.3 0.2 1234.5\n",
    "lower triangle, NaN": FRAME.where(np.tri(3, dtype=bool)).to_csv(na_rep="NaN"),
    "lower triangle, dashes": FRAME.where(np.tri(3, dtype=bool)).to_csv(na_rep="-"),
    "lower triangle, zeros": pd.DataFrame(np.tril(COVARIANCE)).to_csv(),
    "upper triangle": "2.5 0.125 -0.3\n    1.75 0.2\n        1234.5\n",
    "upper triangle, blanks": "2.5,0.125,-0.3\n,1.75,0.2\n,,1234.5\n",
    "upper triangle, tabs": "2.5\t0.125\t-0.3\n\t1.75\t0.2\n\t\t1234.5\n",
    "upper triangle, labelled": ",a,b,c\na,2.5,0.125,-0.3\nb,,1.75,0.2\nc,,,1234.5\n",
    "upper triangle, printed": "a b c\na 2.5 0.125 -0.3\nb 1.75 0.2\nc 1234.5\n",
    "Windows line ends": LABELLED.replace("\n", "\r\n"),
    "old Mac line ends": LABELLED.replace("\n", "\r"),
    "byte-order mark": BARE.encode("utf-8-sig"),
    "UTF-16": LABELLED.encode("utf-16"),
    "UTF-16 without a mark": LABELLED.encode("utf-16-be"),
    "UTF-32": LABELLED.encode("utf-32"),
    "cp1252": LABELLED.replace("a", "é").encode("cp1252"),
    "Shift JIS": LABELLED.replace("a", "表").encode("cp932"),
    "gzip": gzip.compress(LABELLED.encode("utf-16")),
    "bzip2": bz2.compress(GERMAN.encode()),
    "xz": lzma.compress(BARE.encode()),
    "zip": zipped(LABELLED),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_covariance(form, load, holds):
    holds(load(FORMS[form]), COVARIANCE)


def test_a_clean_matrix_gets_one_line_and_no_note(load):
    target = load(",a,b\na,2,1\nb,1,2\n")
    assert target.describe() == "2×2 covariance, variances 1.0 to 3.0"
    assert target.notes == ()


@pytest.mark.parametrize("text", ["1,2\n2,5", "1 2\n2 5", "x,y\n1,2\n2,5", "1\n2,5", "1;2\n2;5"])
def test_small_whole_numbers_are_not_labels_or_decimals(text, load, holds):
    holds(load(text), [[1, 2], [2, 5]])


BROKEN = {
    "NaN": (BARE.replace("1.75", "nan"), "row 2, column 2 of the covariance is NaN"),
    "infinity": (LABELLED.replace("1.75", "-Inf"), "row 2, column 2 of the covariance is infinite"),
    "first entry empty": (BARE.replace("2.5", ""), "row 1, column 1"),
    "first entry an error": (BARE.replace("2.5", "#DIV/0!"), "row 1, column 1"),
    "first entry with a word": (BARE.replace("2.5", "about 2.5"), "line 1 has 'about 2.5'"),
    "last column empty": ("2.5,0.125,\n0.125,1.75,\n-0.3,0.2,\n", "column 3"),
    "a variable of gaps": (",a,b,c\na,,,\nb,,1.75,0.2\nc,,0.2,4\n", "row 1, column 1"),
    "a last variable of gaps": (",a,b,c\na,2,1,\nb,1,2,\nc,,,\n", "row 1, column 3"),
    "unlabelled gaps": ("nan,nan,nan\nnan,1.75,0.2\nnan,0.2,4\n", "row 1, column 1"),
    "cut inside a row": (LABELLED[:-12], "line 4"),
    "not symmetric": (BARE.replace("0.2\n", "0.9\n"), "--as samples"),
    "labelled, not symmetric": (LABELLED.replace("0.2\n", "0.9\n"), "row 2, column 3 is 0.9"),
    "indefinite": ("1,2\n2,1\n", "eigenvalue -1"),
    "extra column": (with_column("beta", [1.1, 0.9, 1.0]), "extra column 'beta'"),
    "extra column first": (",w,a,b\na,0.5,2,1\nb,0.5,1,2\n", "extra column 'w'"),
    "extra mean": (with_column("mean", [1, 2, 3]), "--as covariance"),
    "missing row": (LABELLED.rpartition("c,")[0], "extra column 'c'"),
    "numbered, extra column": (pd.DataFrame(COVARIANCE).assign(w=7.5).to_csv(), "extra column 'w'"),
    "unlabelled extra column": (BARE.replace("\n", ",7.5\n"), "extra columns"),
    "unlabelled extra row": ("5,6,7.5\n" + BARE, "extra rows"),
    "row, column, value": ((FRAME + np.tri(3)).stack().to_csv(), "(row, column, value)"),
    "uneven spaces": ("1 2 3\n4 5\n6 7 8\n1 1 1\n", "line 2"),
    "a cell too many": (LABELLED.replace("1.75", "1,75"), "line 3"),
    "open quote": (LABELLED.replace("\nb", '\n"b'), "line 3"),
    "1,234": ("1,234\t1,001\n1,001\t2,500\n", "may mean 1.234 or 1234"),
    "abridged": (str(np.eye(40) + 1), "abridged"),
    "empty": ("\n\n", "is empty"),
    "header only": ("a,b,c\n", "no numbers"),
    "gap in a list": ("variance\n#N/A\n1.25\n4\n", "variance 1"),
    "word in a list": ("variance\nabout 0.5\n1.25\n4\n", "line 2"),
    "negative in a list": ("1\n-2\n3\n", "variance 2 is -2"),
    "log variances": ("log variance\n1\n2\n", "in doubt"),
    "many brackets": ("[1" + "] " * 50_000 + "[" * 49_999 + "x9", "target.csv"),
    "σ, or a variance": ("sigma\n1\n2\n", "--as deviations"),
    "the paper's λ, or an eigenvalue": ("lambda\n1\n2\n", "--as precisions"),
    "μ and σ": ("mu,sigma\n0,1\n5,2\n7,3\n", "--as"),
    "eigenvalues beside shares": ("eigenvalue,share\n3,0.5\n2,0.3\n1,0.2\n", "--columns"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_fault_or_a_doubt_is_named(fault, refusal):
    text, words = BROKEN[fault]
    assert words in refusal(text)


def test_flags_settle_a_matrix_with_extras(load, holds):
    text = with_column("mean", [1, 2, 3])
    holds(load(text, kind="covariance"), COVARIANCE, [1, 2, 3])
    holds(load(text, columns="c,a"), COVARIANCE[np.ix_([2, 0], [2, 0])], [3, 1])
    holds(load(LABELLED + "mean,1,2,3\n", kind="covariance"), COVARIANCE, [1, 2, 3])
    assert load(text, kind="samples").dimension == 4


def test_a_precision_matrix(load, refusal, holds):
    holds(load(LABELLED, kind="precision"), np.linalg.inv(COVARIANCE))
    assert "part of a precision matrix" in refusal(LABELLED, kind="precision", columns="a,b")
    assert "--as precision" in load(BARE, "inv_cov.csv").notes[0]
    assert "--as precision" in load("Precision matrix\n" + BARE).notes[0]


LISTS = {
    "column": "0.1\n4\n1.25\n",
    "row": "0.1,4,1.25",
    "row with spaces": "0.1 4 1.25",
    "row under names": "a,b,c\n0.1,4,1.25",
    "row with a label": "variances,0.1,4,1.25",
    "header": "variance\n0.1\n4\n1.25\n",
    "labels": "name,eigenvalue\na,0.1\nb,4\nc,1.25\n",
    "Series": pd.Series([0.1, 4, 1.25]).to_csv(),
    "labelled Series": pd.Series([0.1, 4, 1.25], list("abc")).to_csv(),
    "decimal commas": "0,1\n4\n1,25\n",
    "decimal commas under a header": "variance\n0,1\n4,0\n1,25\n",
    "decimal commas in a row": "0,1;4;1,25",
    "precisions": "precision\n10\n1/4\n0.8\n",
    "diagonal": "0.1,0,0\n0,4,0\n0,0,1.25\n",
    "printed": "[0.1  4.\n 1.25]",
    "JSON": "[0.1, 4, 1.25]",
}


@pytest.mark.parametrize("form", LISTS)
def test_every_form_gives_the_same_exact_variances(form, load):
    target = load(LISTS[form])
    in_order = [target.variances[i] for i in target.directions]
    assert in_order == [Fraction(1, 10), 4, Fraction(5, 4)]


@pytest.mark.parametrize("layout", ["1\n{}\n", "1,0\n0,{}\n", "[[1, 0], [0, {}]]", "1\n0 {}\n"])
def test_text_keeps_more_digits_than_a_float(layout, load):
    assert load(layout.format("1." + "0" * 39 + "1")).variances == (1, 1 + Fraction(1, 10**40))


@pytest.mark.parametrize("text", ["mean,variance\n5,1\n6,4\n", "mean,5,6\nvariance,1,4\n"])
def test_a_mean_beside_a_list_is_kept(text, load, holds):
    holds(load(text), np.diag([1, 4]), [5, 6])


def test_an_unnamed_list_says_how_it_was_read(load):
    assert "--as precisions" in load("2\n4\n").notes[0]
    assert load("2\n4\n", kind="precisions").variances == (Fraction(1, 4), Fraction(1, 2))
    assert load("2\n4\n", kind="samples").variances == (pytest.approx(2),)
    assert "if it is a header" in load(pd.Series([0.5, 2]).to_csv(index=False)).notes[0]
    assert load("2.5").variances == (2.5,)
