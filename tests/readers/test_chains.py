"""The output of Monte Carlo samplers, and weighted samples."""

import numpy as np
import pandas as pd
import pytest

from condot import InputError, Target, load_target

RANDOM = np.random.default_rng(0)
DRAWS, OTHER = RANDOM.normal(size=(40, 2)), RANDOM.normal(size=40)
REPEATS = RANDOM.geometric(0.4, 40)
PLAIN = np.cov(DRAWS.T), DRAWS.mean(axis=0)
WEIGHTED = np.cov(DRAWS.T, fweights=REPEATS), np.average(DRAWS, 0, REPEATS)
RELATIVE = np.cov(DRAWS.T, aweights=REPEATS), WEIGHTED[1]
NUMBERING = {"chain": np.arange(40) // 20, "draw": np.arange(40) % 20}


def frame(before, names=("mu", "sigma"), after=()):
    columns = before | dict(zip(names, DRAWS.T, strict=True)) | dict.fromkeys(after, OTHER)
    return pd.DataFrame(columns)


def spaced(table, header=True):
    return "# " * header + table.to_csv(sep=" ", index=False, header=header)


UNWEIGHTED = {
    "Stan": frame({"lp__": OTHER, "stepsize__": 0.8, "divergent__": 0}),
    "Stan, with a weight and an energy": frame({"lp__": OTHER}, ("weight", "energy")),
    "Stan's Pathfinder": frame({"lp_approx__": OTHER, "lp__": OTHER, "path__": 1}),
    "posterior": frame({".chain": NUMBERING["chain"], ".iteration": NUMBERING["draw"]}),
    "ArviZ": frame(NUMBERING, ("variance", "energy")),
    "ArviZ, with groups": frame(
        NUMBERING,
        [("posterior", "mu"), ("posterior", "theta[0]", "a")],
        [("sample_stats", "lp"), ("log_likelihood", "y[0]", 0), ("posterior_predictive", "y")],
    ),
    "PyMC's statistics": frame(NUMBERING, after=["lp", "energy", "energy_error", "tree_depth"]),
    "a weight that is data": frame({}, ("weight", "height")),
    "a chain that is data": frame({}, ("chain", "like")),
}


@pytest.mark.parametrize("form", UNWEIGHTED)
def test_bookkeeping_is_left_out(form, load, holds):
    table = UNWEIGHTED[form]
    for target in (load_target(table), load(table.to_csv()), load(table.to_json())):
        holds(target, *PLAIN, tolerance=1e-9)
        assert any("sampler's own" in note for note in target.notes) == (table.shape[1] > 2)


def test_one_parameter_beside_its_iteration_is_no_list(load):
    target = load("Iteration,a\n1000,0.1\n1010,0.3\n1020,0.2\n")
    assert target.variances == (pytest.approx(0.01),)


def test_an_index_of_chain_and_draw(holds):
    holds(load_target(frame(NUMBERING).set_index(["chain", "draw"])), *PLAIN)


def test_stan_s_warm_up_is_left_out(load, holds):
    header, _, rows = UNWEIGHTED["Stan"].to_csv(index=False).partition("\n")
    warm_up = "-90,1,1,25,30\n-20,0.1,0,8,3\n# Adaptation terminated\n# Step size = 0.8\n# 1, 1\n"
    target = load(f"# method = sample\n#   save_warmup = 1\n{header}\n{warm_up}{rows}# Elapsed\n")
    holds(target, *PLAIN)
    assert "2 draws of the warm-up" in target.notes[0]


COBAYA = frame(
    {"weight": REPEATS * 1.0, "minuslogpost": OTHER},
    after=["minuslogprior", "minuslogprior__0", "chi2", "chi2__planck.TT"],
)
GETDIST = frame({"weight": REPEATS, "like": OTHER})


@pytest.mark.parametrize("table", [COBAYA, GETDIST])
def test_a_chain_s_weights_count(table, load, holds):
    holds(load(spaced(table)), *WEIGHTED)
    holds(load(spaced(table), kind="samples"), *WEIGHTED)
    holds(load(spaced(table), columns="mu,sigma"), *WEIGHTED)
    holds(load(spaced(table), columns="sigma"), WEIGHTED[0][1, 1], WEIGHTED[1][1:])


def test_logarithms_of_weights_under_several_comments(load, holds):
    table = frame({}, after=["prior", "post"]).assign(log_weight=np.log(REPEATS) - 900)
    holds(load(spaced(table).replace("\n", "\n#sampler=nautilus\n", 1)), *RELATIVE)


@pytest.mark.parametrize("name", ["run.txt", "run_1.txt", "run.2.txt"])
def test_a_chain_without_a_header(name, tmp_path, load, holds):
    text = spaced(GETDIST, header=False)
    assert "--weights 1 with --columns '3-4'" in load(text, name).notes[0]
    holds(load(text, name, weights=1, columns="3-4"), *WEIGHTED)
    (tmp_path / "run.paramnames").write_text("omegam\t\\Omega_m\nsigma8*  \\sigma_8\n")
    holds(load(text, name), *WEIGHTED)
    holds(load(text, name, columns="omegam,sigma8"), *WEIGHTED)


def test_weights_by_name_number_or_value(holds):
    table = frame({"n": REPEATS})
    holds(load_target(table, weights="n"), *WEIGHTED)
    holds(load_target(table.to_numpy(), weights=1), *WEIGHTED)
    holds(load_target(DRAWS, weights=REPEATS), *WEIGHTED)
    archive = {"samples": DRAWS, "weights": REPEATS}
    holds(load_target(archive, weights="weights"), *WEIGHTED)
    with pytest.raises(InputError, match="weights='weights'"):
        load_target(archive)


@pytest.mark.parametrize("shape", [(40_000, 30), (4, 30)])
def test_weights_agree_with_numpy(shape, holds):
    rows, weights = RANDOM.normal(size=shape), RANDOM.integers(1, 5, shape[0])
    weights[1] = 0
    mean = np.average(rows, 0, weights)
    holds(Target.from_samples(rows, weights=weights), np.cov(rows.T, fweights=weights), mean)
    tiny = Target.from_samples(rows, weights=weights * 1e-200)
    holds(tiny, np.cov(rows.T, aweights=weights), mean)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": "mu"}, "must lie between 0"),
        ({"weights": "w"}, "no column 'w'. Choose weights="),
        ({"weights": "1-2"}, "several columns"),
        ({"weights": [1, 2]}, "2 weights for 40 samples"),
        ({"weights": [1] + [1e-30] * 39}, "nearly all the weight"),
        ({"weights": [0] * 40}, "only 0 of the 40"),
        ({"weights": 1, "kind": "covariance"}, "is for samples"),
    ],
)
def test_bad_weights(options, words):
    with pytest.raises(InputError, match=words):
        load_target(frame({}), **options)


def test_the_mean_of_a_variational_fit_is_no_draw(load, holds):
    table = frame({"lp__": 0, "log_p__": OTHER, "log_g__": OTHER})
    text = table.to_csv(index=False).replace("\n", "\n# eta = 1\n0,0,0,0.1,0.2\n", 1)
    holds(load(text), *PLAIN)
