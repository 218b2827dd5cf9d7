"""What the name of an array or a column says about its contents."""

import re
from collections.abc import Sequence

# The first role that a word of the name belongs to is the name's: cov_eigenvalues is no matrix.
_ROLES = {
    "derived": "log logvar logstd chol cholesky tril sqrt ratio eigenvectors eigvecs evecs percent "
    "percentage pct proportion prop cumulative cum singular",
    "lambda": "lambda lambdas lam λ",
    "deviations": "std stds stdev stdevs stddev stddevs sddev sd sds sdev deviation deviations",
    "precision": "precision precisions prec icov invcov",
    "eigenvalues": "eigenvalue eigenvalues eigval eigvals evals eigs spectrum explained",
    "covariance": "cov covs covar covariance covariances covmat covmatrix vcov",
    "sigma": "sigma sigmas σ",
    "variances": "var vars variance variances",
    "mean": "mu μ mean means avg average loc location",
    "samples": "samples",
    "data": "data x features feats images latents activations acts embeddings values",
}
_FILLERS = {"standard", "dev", "of", "inv", "inverse"}
# These say whose statistic it is, or how it is stored, and leave it what it is.
_SUBJECT = re.compile(
    r"[a-mo-z]|\d+|(image|img|pixel|channel|band|latent|feat|feature|embedding|input|output|target"
    r"|sample|noise|signal|return|action|state|param|parameter|component|dim|vector|vec|list|arr"
    r"|array|value|diag|diagonal)s?|rgb|obs|train|test|val|real|ref|dataset|global|running|moving"
    r"|ema|pca?|prior|posterior|sorted|empirical|estimated|est|hat|true|matrix|mat|[cm]m|kg"
    r"|daily|monthly|annual|residual|measurement|per|\w+wise"
)
# These make something else of it.
_CHANGES = re.compile(
    r"(cum)?sums?|stat|acc|accum\w*|sqr?|square[ds]?|unnormali[sz]ed|unscaled|ln|neg|rel|relative"
)
_FLOAT_TYPE = re.compile(r"(double|single|half)[ _-]precision", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\^?\d+|[^\W\d_a-zA-Z]+")
_ROLE_WORDS = {role: set(words.split()) for role, words in _ROLES.items()}
_KNOWN = _FILLERS.union(*_ROLE_WORDS.values())
INDEX = re.compile(
    r"(?i:|#|unnamed: \d+|index|idx|level_\d|row(id|[ _]?names?|[ _]?number)?|(.*[ _.])?id|no\.?|nr"
    r"|obs|observation|sample|subject|participant|case|date|datetime|timestamp)|.*[a-z]I[dD]"
).fullmatch
# Weaker than the name of an index: it tells only of a column that counts.
NUMBERING = re.compile(
    r"[ijkn]|num|number|rank|order|mode|pc|(principal.)?comp(onent)?|dim(ension)?|factor|channel"
    r"|band|axis|feature|coordinate|(eigen\w*|mode|component).(index|number)",
    re.IGNORECASE,
).fullmatch
# It tells only of a column that never falls: a team's draws are data.
STEP = re.compile(r"\.*(chain|draw|iter|iteration)", re.IGNORECASE).fullmatch
_ERROR = re.compile(
    r"se|sem|err|error|uncertainty|mcse\w*|se_mean|(std|standard)\W*_?err(or)?|cumulative.*|vcov|sdcor"
    r"|sum_?sq",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"n|value|count|sum|min|max|median|mad|range|skew\w*|kurt\w*|share|estimate|coef\w*|statistic"
    r"|q?[\d.]+%|q[\d.]+|(hdi|eti|ess|n_eff).*|r_?hat|[ptz]\W?_?value|(lower|upper)\d",
    re.IGNORECASE,
)
_SETTING = re.compile(
    r"(block|ch|channel|depth|dim|head|hidden|kernel|layer|mult|patch|resolution|shape|size|stride"
    r"|unit|width)s?"
)

SPREADS = ("variances", "eigenvalues", "precision")
KIND_OF_LIST = {
    "variances": "variances",
    "eigenvalues": "variances",
    "precision": "precisions",
    "deviations": "deviations",
}


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)eigen[ _.]?val", "eigenval", name.replace("%", " percent "))
    return [word.casefold() for word in _WORD.findall(_FLOAT_TYPE.sub("", name))]


def head(name: str) -> str:
    """Without a unit or a remark, as in "SD (cm)" or "SD of the yield"."""
    return re.sub(r"(?<=\w)( ?[(\[]|[ _](of|per|for)[ _]| in ).*", "", name)


def hint(name: str) -> str | None:
    """The role that some word suggests. `derived` is what is made from a statistic but is none."""
    for part in reversed(name.split("/")):
        words = set(_words(part))
        found = next((role for role, known in _ROLE_WORDS.items() if words & known), None)
        if words == {"explained"}:  # MATLAB's is in percent
            return "derived"
        if found is not None and words & {"inv", "inverse"}:
            return "precision" if found in ("covariance", "sigma", "variances") else "derived"
        if found is not None:
            return found
    return None


def role(name: str) -> str | None:
    """For a column among others: var_1 and mean_radius are ordinary names of measurements."""
    return None if qualifier(name) else hint(name)


def meaning(name: str, rival: str = "", is_list: bool = True) -> str | None:
    """The hint, if the name is known whole. If not, None where that is safe, and else `derived`.

    `rival` names a list beside it: mel_mean shows that the mel of mel_std is only its subject.
    """
    found, words = hint(name), _words(head(name.split("/")[-1]))
    if found in (None, "data", "samples"):  # beside a mean, a list may be any measure of spread
        return "derived" if is_list and hint(rival) == "mean" and found != "samples" else found
    if any(map(_CHANGES.fullmatch, words)):
        return "derived"
    # In var_buf the last word may be the noun. No sum is called a deviation.
    is_noun = found == "deviations" or _KNOWN.intersection(words[-1:])
    is_paired = is_noun and rival and qualifier(name) == qualifier(rival)
    if is_paired or all(word in _KNOWN or _SUBJECT.fullmatch(word) for word in words):
        return found
    if not is_list:  # a covariance has its symmetry to speak for it
        return "derived" if found == "precision" else found
    return None if found in ("variances", "eigenvalues", "covariance") and not rival else "derived"


def qualifier(name: str) -> list[str]:
    """The words that tie a mean to its matrix: the s of mu_s and sigma_s."""
    return [word for word in _words(name) if word not in _KNOWN]


def _is_spread(name: str) -> bool:
    """Whether it names a statistic of how values scatter, which no single sample has."""
    return role(name) in KIND_OF_LIST or _ERROR.fullmatch(name) is not None


def is_statistic(name: str) -> bool:
    named = role(name) in ("mean", "derived") or _STATISTIC.fullmatch(name) is not None
    return named or _is_spread(name)


def are_statistics(names: Sequence[str]) -> bool:
    """Half of them, and a spread or many: "min" and "max" alone may be a day's weather."""
    count = sum(map(is_statistic, names))
    is_most = 2 * count >= len(names) + (len(names) == 2)
    return is_most and (count > 3 or any(map(_is_spread, names)))


def is_setting(name: str) -> bool:
    """Whether it names a size in a model's configuration."""
    words = _words(name.split("/")[-1])
    return hint(name) in (None, "data") and any(map(_SETTING.fullmatch, words))
