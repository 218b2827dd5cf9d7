"""What does not fit is refused, and the remedy that the refusal names gives the right value."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CASES = Path(__file__).parent / "cases"
SAMPLES = np.random.default_rng(3).normal(size=(12, 3)).round(4)
PLAIN = np.cov(SAMPLES.T), SAMPLES.mean(axis=0)
MATRIX = np.array([[4, 1, -0.5, 0], [1, 3, 0.25, 0.5], [-0.5, 0.25, 2, 0], [0, 0.5, 0, 1.5]])


def lines(rows, separator=" "):
    np.savetxt(stream := io.StringIO(), rows, "%.17g", separator)
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def columns_in(message):
    return re.search(r"--columns '?([\w,-]+)", message)[1]


def variances(target):
    return [float(target.variances[i]) for i in target.directions]


def test_running_sums(load, refusal):
    text = (CASES / "running_sums.json").read_text()
    for options in ({}, {"key": "var_stat"}):
        assert re.search("'var_stat'.*Turn sums into variances", refusal(text, **options))
    sums, squares, count = map(np.array, json.loads(text).values())
    turned = json.dumps({"var_stat": list(squares / count - (sums / count) ** 2)})
    assert variances(load(turned, kind="variances")) == [1, 4]


@pytest.mark.parametrize(
    "names",
    [
        ("sum_mean", "sum_var"),
        ("mean_buf", "var_buf"),
        ("mean", "variance_numerator"),
        ("mean", "std_recip"),
        ("mean", "half_std"),
        ("mean", "std^2"),
        ("mean", "m2"),
        ("first", "var_unknown"),
    ],
)
def test_a_name_counts_only_if_it_is_known_whole(names, load, refusal):
    text = json.dumps(dict(zip(names, ([2.5, 3.5], [5.0, 13.0]), strict=True)) | {"count": 9})
    assert "in doubt" in refusal(text)
    assert variances(load(text, kind="variances", key=names[1])) == [5, 13]


@pytest.mark.parametrize("name", ["var_sum", "SD squared", "std_err", "high precision variances"])
def test_so_does_a_column_s(name, refusal):
    assert "in doubt" in refusal(f"{name}\n5\n13\n")
    assert "in doubt" in refusal(f"mean,{name}\n2,5\n3,13\n4,1\n")


@pytest.mark.parametrize("name", ["features_cov_sum", "cov_high_precision"])
def test_so_does_a_matrix_s(name, load, refusal, holds):
    for matrix in (MATRIX.tolist(), pd.DataFrame(MATRIX, list("abcd"), list("abcd")).to_dict()):
        text = json.dumps({name: matrix, "n": 9})
        assert "in doubt" in refusal(text)
        holds(load(text, kind="covariance"), MATRIX)


@pytest.mark.parametrize("names", ["bn1.running_mean bn1.running_var", "mean_train var_train"])
def test_a_subject_leaves_a_name_whole(names, load, holds):
    arrays = dict(zip(names.split(), ([1, 5], [4, 9]), strict=True), count=9)
    holds(load(json.dumps(arrays)), np.diag([4, 9]), [1, 5])
    holds(load('{"mean_mel": [1, 5], "std_mel": [2, 3]}'), np.diag([4, 9]), [1, 5])


@pytest.mark.parametrize("name", ["SD (cm)", "Standard deviation of the yield", "pixel_std"])
def test_so_does_a_unit_or_a_remark(name, load):
    assert variances(load(f"{name}\n2\n3\n")) == [4, 9]


@pytest.mark.parametrize("mark", ["#", ""])
def test_a_header_with_a_space(mark, load, refusal):
    text = mark + (CASES / "header_with_space.txt").read_text()[1:]
    assert re.search("line 1 .* not fit the columns. Give each of the 5 one name", refusal(text))
    mended = text.replace("eff. size", "eff.size")
    target = load(mended, columns=columns_in(refusal(mended)), kind="variances")
    assert variances(target) == [4, 2, 1.2, 1.1, 0.9, 0.8, 0.5]


UNFIT_HEADERS = {
    "a name that is cut": "Mode Eigen value Frequency\n" + lines(np.abs(SAMPLES)),
    "over a rule": "# std. dev. size time\n# ----\n" + lines(np.abs(SAMPLES)),
    "with quantiles": "# mean sd 97.5%\n" + lines(np.abs(SAMPLES)),
    "a comma in a name": "size, mean,variance,rank\n" + lines(np.abs(SAMPLES), ","),
    "a sampler's": "# lp__ theta one theta two\n" + lines(SAMPLES),
    "over a list": "mode standard deviation\n1 3.5\n2 2.5\n3 0.5\n",
    "over a row": "# standard deviations\n3.5 2.5 0.5\n",
    "over an index": pd.DataFrame(SAMPLES[:6], columns=["a b", "c d", "e f"]).to_string(),
}


@pytest.mark.parametrize("form", UNFIT_HEADERS)
def test_a_header_that_does_not_fit(form, load, refusal):
    assert re.search("line 1 .* looks like a header", refusal(UNFIT_HEADERS[form]))
    assert "samples" in load(UNFIT_HEADERS[form], kind="samples").source


@pytest.mark.parametrize(
    "title",
    [
        "# samples with unit variance",
        "# mean 0, variance 1",
        "sepal length petal length x y",
        "12 3",
    ],
)
@pytest.mark.parametrize("separator", " \t")
def test_a_line_that_could_not_matter_is_a_title(title, separator, load, holds):
    text = f"{title.replace('12 ', f'12{separator}')}\n{lines(SAMPLES, separator)}"
    holds(load(text), *PLAIN)


def test_sections(load, refusal):
    text = (CASES / "sections.txt").read_text()
    assert re.search("line 1 .* 2 cells where others have 10. Save one table", refusal(text))
    assert variances(load(text.splitlines()[1])) == [n / 10 for n in range(8, -1, -1)]
    padded = "".join(line + "\t" * (9 - line.count("\t")) + "\n" for line in text.splitlines())
    assert "line 2 " in refusal(padded)


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("kind", [None, "samples"])
def test_a_line_of_numbers_that_does_not_fit(separator, kind, load, refusal, holds):
    rows = ["a b c", *lines(SAMPLES).splitlines()]
    for place in (0, 1, 6, 13):
        text = "\n".join([*rows[:place], "0.8 0.7", *rows[place:]]).replace(" ", separator)
        assert f"line {place + 1} " in refusal(text, kind=kind)
    holds(load(text + f"{separator}NA"), *PLAIN)


def test_a_section_of_labelled_values(refusal):
    table = pd.DataFrame(SAMPLES, list("abcdefghijkl"), list("xyz"))
    assert "line 2 " in refusal(f"Eigenvalues\nfirst,0.8\nsecond,0.7\n{table.to_csv()}")
    assert "summary" in refusal(table.to_csv() + "Eigenvalue,3,2,1\n")


def test_footnotes_around_a_total(load, holds):
    text = pd.DataFrame(SAMPLES, columns=list("abc")).to_csv()
    holds(load(text + "Source: ours\nTotal,1,2,3\nSD,1,1,1\nAll in cm\n"), *PLAIN)


@pytest.mark.parametrize("labels", [("min temp", "wind", "rain"), ("wind", "rain", "min temp")])
def test_a_label_with_a_space_loses_no_row(labels, load, refusal):
    text = pd.Series([3.5, 2.5, 1.5, 0.5, 0.25], [labels[0], "u", "v", *labels[1:]]).to_string()
    assert "with quotes around text" in refusal(text)
    assert load(text.replace("min temp", '"min temp"')).dimension == 5


def test_a_comma_in_a_footnote_is_no_separator(load, holds):
    holds(load(lines(SAMPLES) + "Source: our survey, 2021\n"), *PLAIN)


def test_remarks_may_be_left_off(load, holds):
    holds(load("a,b,c,remark\n" + lines(SAMPLES, ",").replace("\n", ",odd\n", 2)), *PLAIN)


def test_a_small_list_of_r_s(load, refusal):
    text = (CASES / "small_r_list.csv").read_text()
    for options in ({}, {"kind": "covariance"}):
        target = load(text, columns=columns_in(refusal(text, **options)))
        assert variances(target) == pytest.approx([3 - 2**0.5, 3 + 2**0.5])


def beside(size, before, after):
    """A matrix under names that are not its rows' labels, with other columns on both sides."""
    names = list("wxyz"[:size])
    frame = pd.DataFrame(MATRIX[:size, :size], names, [f"cov.{name}" for name in names])
    others = pd.DataFrame(-1 - np.abs(SAMPLES.reshape(4, 9)[:size]), names).add_prefix("e")
    return pd.concat([others.iloc[:, :before], frame, others.iloc[:, 9 - after :]], axis=1)


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("margins", [(0, 1), (2, 0), (3, 4)])
def test_a_symmetric_block_among_columns(size, margins, load, refusal, holds):
    frame = beside(size, *margins)
    for content in (frame.to_csv(), frame.to_string(), frame.to_csv(index=False), npy(frame)):
        holds(load(content, columns=columns_in(refusal(content))), MATRIX[:size, :size])


def test_a_labelled_block_among_rows_or_with_a_fault(refusal):
    frame = beside(2, 0, 0)
    others = pd.DataFrame(SAMPLES[:, :2], list("abcdefghijkl"), frame.columns)
    assert "symmetric block from row 13" in refusal(pd.concat([others, frame]).to_csv())
    assert "symmetric block" in refusal("name,V1,V2\nx,4,1\ny,1,2\ncenter,0,0\n")
    assert "symmetric block" in refusal("name,cov.x,cov.y,n\nx,0.2,0.5,30\ny,0.5,0.02,30\n")
    assert "symmetric block" in refusal("name,cov.x,cov.y,n\nx,4,,30\ny,1,2,30\n")


def test_prices_that_move_together_are_samples(load):
    prices = 30 + np.random.default_rng(0).normal(size=(100, 4)).cumsum(axis=0)[:, :1] / 5
    prices = (prices + np.random.default_rng(1).normal(size=(100, 4)) / 10).round(2)
    assert load(lines(prices)).source == "100 samples of dimension 4"


def test_deviations_on_the_diagonal(load, refusal):
    text = (CASES / "deviations_on_diagonal.txt").read_text()
    for content in (text, "1e4 0.5\n0.5 1e-6\n", "1 0.9 -0.9\n0.9 1 0.9\n-0.9 0.9 1\n"):
        for options in ({}, {"kind": "precision"}, {"standardize": True}):
            message = refusal(content, **options)
            assert "standard deviations on the diagonal" in message
            assert "digits" not in message
    assert "row 1, column 2" in refusal(text)
    assert load("0.04 0.002\n0.002 0.0004\n").dimension == 2


def test_summaries_without_names(load, refusal):
    described = pd.DataFrame(SAMPLES).describe().to_numpy()
    assert "row 3, saved alone, with --as deviations" in refusal(lines(described))
    assert "--columns 3 with --as deviations" in refusal(npy(described.T))
    target = load(npy(described.T), columns=3, kind="deviations")
    assert variances(target) == pytest.approx(PLAIN[0].diagonal())
    axes = np.linalg.eigh(MATRIX)[1][:, :2].round(4)
    assert "principal axes" in refusal(lines(axes))
    assert "principal axes" in refusal(npy(axes.T))


@pytest.mark.parametrize("step", [1, 0.5])
def test_weight_and_like_are_everyday_words_too(step, load, holds):
    rows = np.column_stack([70 + 9 * SAMPLES[:, 0], np.arange(12) % 5 * step, SAMPLES[:, 1]])
    text = "weight,like,age\nNA,NA,1\n" + lines(rows, ",")
    holds(load(text), np.cov(rows.T), rows.mean(axis=0))
