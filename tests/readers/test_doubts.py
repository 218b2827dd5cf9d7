"""Tables that only look like samples or a list, and samples that look like something else."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import scipy.io

from condot import InputError, Target, load_target

RANDOM = np.random.default_rng(7)
DRAWS = RANDOM.normal(size=(120, 3)) * [1, 2, 0.5]
DENSITY = 7 + np.sum(DRAWS**2 / [1, 4, 0.25], axis=1) / 2
REPEATS, SHARES = RANDOM.geometric(0.35, 120), RANDOM.dirichlet(np.ones(120))
PLAIN = np.cov(DRAWS.T), DRAWS.mean(axis=0)
MATRIX = np.array([[4, 1, 0.5, 0], [1, 3, 0.25, 0.5], [0.5, 0.25, 2, 0], [0, 0.5, 0, 1.5]])
SMALL = [np.cov(part.T) for part in np.split(DRAWS, 10)]
RANKED = np.array([9, 4, 2.25, 1, 0.25])


def lines(rows):
    np.savetxt(stream := io.StringIO(), rows)
    return stream.getvalue()


def written(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize("save", [lines, lambda rows: written(np.save, rows)])
@pytest.mark.parametrize("weights", [REPEATS, SHARES, REPEATS * 0.37, np.ones(120)])
def test_a_chain_without_names_is_known_by_its_likelihood(weights, save, load, refusal, holds):
    content = save(np.column_stack([weights, DENSITY, DRAWS]))
    for options in ({}, {"columns": "3-4"}):
        assert "--weights 1 with --columns '3-5'" in refusal(content, **options)
    kind = "aweights" if (weights % 1).any() else "fweights"
    covariance, mean = np.cov(DRAWS.T, **{kind: weights}), np.average(DRAWS, 0, weights)
    holds(load(content, weights=1, columns="3-5"), covariance, mean)
    assert load(content, kind="samples").dimension == 5


def test_weights_alone_get_a_note_with_columns_too(load):
    for weights in (REPEATS, SHARES):
        text = lines(np.column_stack([weights, DRAWS]))
        assert "--weights 1" in load(text, columns="3-4").notes[0]


def test_skewed_samples_are_no_chain(load):
    sizes = np.exp(DRAWS[:, :1] + 0.1 * RANDOM.normal(size=(120, 4)))
    assert load(lines(sizes)).notes == ()


@pytest.mark.parametrize(
    "own", [("log_likelihood", "log_prior"), ("posterior", "likelihood", "prior")]
)
def test_a_likelihood_beside_a_prior_is_bookkeeping(own, load, holds):
    holds(load(pd.DataFrame(DRAWS).assign(**dict.fromkeys(own, DENSITY)).to_csv()), *PLAIN)


def test_a_weight_is_data_beside_pre_and_post_or_when_chosen(load, holds):
    holds(load(pd.DataFrame(DRAWS, columns=["weight", "pre", "post"]).to_csv()), *PLAIN)
    text = pd.DataFrame(DRAWS, columns=["weight", "like", "age"]).to_csv()
    holds(load(text, columns="weight,like,age"), *PLAIN)


def test_a_chain_in_an_archive(load, refusal, holds):
    holds(load(written(np.savez, lp__=DENSITY, **dict(zip("abc", DRAWS.T, strict=True)))), *PLAIN)
    content = written(np.savez, samples=DRAWS, logwt=np.log(SHARES))
    assert "--weights 'logwt'" in refusal(content)
    weighted = np.cov(DRAWS.T, aweights=SHARES), SHARES @ DRAWS
    holds(load(content, weights="logwt"), *weighted)


ENTRIES = list(np.ndenumerate(MATRIX))
LISTINGS = {
    "MATLAB's sparse": "".join(f"  ({i + 1},{j + 1})    {x}\n" for (i, j), x in ENTRIES if x),
    "numbered by pandas": pd.DataFrame(MATRIX).stack().to_csv(),
}


@pytest.mark.parametrize("form", LISTINGS)
def test_listings(form, load, holds):
    holds(load(LISTINGS[form]), MATRIX)


RECORDS = np.array(
    [(DRAWS[0, :2], m[:2, :2]) for m in SMALL], [("m", float, 2), ("c", float, (2, 2))]
)
STANSUMMARY = (
    "Inference for Stan model: m\n1 chains: each with 1000 iterations saved.\n\n"
    "Mean MCSE StdDev 5% 50% 95%\n\nlp__ -7.2 0.04 0.69 -8.8 -7.0 -6.7\n"
    "theta 0.25 0.006 0.12 0.08 0.24 0.47\n"
)
REFUSED = {
    "a listing with angles": (
        lines([(i, j, 2.5 * i, 2.5 * j, x) for (i, j), x in ENTRIES]),
        "--columns 1,2,5",
    ),
    "cut short": ("4\n" + lines(MATRIX.ravel()[:-2]), "14 entries and not 16"),
    "matrices in one column": (lines(np.abs(SMALL[:2]).ravel()), "two matrices"),
    "each under its mean": (lines(np.vstack([[DRAWS[0], *m] for m in SMALL])), "several matrices"),
    "2×2, one to a row": (lines([m[:2, :2].ravel() for m in SMALL]), "10 matrices"),
    "records": (written(np.save, RECORDS), "10 matrices"),
    "rolling": (pd.DataFrame(DRAWS[:20]).add_prefix("x").rolling(6).cov().to_csv(), "matrices"),
    "numbered across": (lines([range(1, 6), RANKED]), "row 2"),
    "shares across": (lines([RANKED**0.5, RANKED / RANKED.sum()]), "row 1"),
    "stansummary": (STANSUMMARY, "--columns 'StdDev' with --as deviations"),
    "VarCorr": ("grp,vcov,sdcor\na,612.1,24.7\na,35.1,5.9\na,9.6,0.07\nb,654.9,25.6\n", "summary"),
    "margestats": (
        "parameter mean sddev lower1 upper1 limit1\nh 0.7 0.01 0.69 0.71 two h\n"
        "w -1 0.1 -1.1 -0.9 two w\n",
        "--columns 'sddev' with --as deviations",
    ),
    "by group": (",a,b\nmean,1,5\nstd,2,3\nmean,2,4\nstd,1,3.5\n", "summary"),
    "singular values": ("singular_values\n3\n2\n", "in doubt"),
    "MATLAB's pca": (
        written(
            scipy.io.savemat, {"score": DRAWS, "latent": RANKED, "explained": RANKED, "C": MATRIX}
        ),
        "'latent' (5)",
    ),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_would_be_misread_is_refused(form, refusal):
    content, words = REFUSED[form]
    assert words in refusal(content)


NOTED = {
    "means and deviations": (
        lines(np.c_[DRAWS[:5, 0], RANKED]),
        "--columns 2 with --as deviations",
    ),
    "its length first": ("5\n" + lines(RANKED), "only the length"),
    "chains and draws": (json.dumps(DRAWS.reshape(30, 4, 3).tolist()), "reshape"),
}


@pytest.mark.parametrize("form", NOTED)
def test_what_the_numbers_cannot_settle_gets_a_note(form, load):
    content, words = NOTED[form]
    assert words in load(content).notes[0]


@pytest.mark.parametrize("text", ["mean,std\n1,2\n2,5\n", ",a,b\nmean,1,2\nstd,2,5\n"])
def test_statistics_that_are_symmetric_by_chance(text, load, holds):
    holds(load(text), np.diag([4, 25]), [1, 2])


def test_a_list_whose_lines_repeat_a_word(load):
    text = "".join(f"Eigenvalue {i}: {value}\n" for i, value in enumerate(RANKED, 1))
    assert load(text).variances == tuple(sorted(RANKED))


def test_two_close_columns_make_no_matrices(load):
    spot = 2 + 0.1 * DRAWS[:, 0]
    rows = np.column_stack(
        [750_000 + 7 * np.arange(120), spot, spot + 1e-3, spot + DRAWS[:, 2] / 9]
    )
    assert load(lines(rows)).dimension == 4


def test_a_constructor_says_whose_keyword_it_advises():
    for build, rows in [
        (Target.from_covariance, [[1, 2], [3, 9.0]]),
        (Target.from_precision_matrix, [[1, 1], [1, 1.0]]),
        (Target.from_samples, [[1, np.nan], [2, np.nan]]),
    ]:
        with pytest.raises(InputError, match=r"Give that keyword to condot\.load_target"):
            build(rows)
    with pytest.raises(InputError, match=r'say kind="samples"\.$'):
        load_target([[1, 2], [3, 9.0]])
