"""What the name of an array or a column says about its contents."""

import re

# The first role that a word of the name belongs to is the name's: cov_eigenvalues is no matrix.
_ROLES = {
    "derived": "std stds stdev stddev sd deviation deviations log logvar chol cholesky tril sqrt "
    "ratio eigenvectors eigvecs evecs lambda lambdas lam λ",
    "precision": "precision precisions prec icov invcov",
    "eigenvalues": "eigenvalue eigenvalues eigval eigvals evals eigs spectrum explained",
    "covariance": "cov covs covar covariance covariances covmat covmatrix vcov",
    "sigma": "sigma sigmas σ",
    "variances": "var vars variance variances",
    "mean": "mu μ mean means loc location",
    "samples": "samples",
    "data": "data x features feats images latents activations acts embeddings",
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_a-zA-Z]+")
_ROLE_WORDS = {role: set(words.split()) for role, words in _ROLES.items()}
_INDEX = re.compile(
    r"(?i:|#|unnamed: \d+|index|idx|level_\d|row(id|[ _]?names?|[ _]?number)?|(.*[ _.])?id|no\.?|nr"
    r"|obs|observation|sample|subject|participant|case|date|datetime|timestamp)|.*[a-z]I[dD]"
)

SPREADS = ("variances", "eigenvalues", "precision")


def _words(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]


def role(name: str) -> str | None:
    """`derived` is for what is made from a covariance but is none, and λ, which may be either."""
    for part in reversed(name.split("/")):
        words = set(_words(part))
        found = next((role for role, known in _ROLE_WORDS.items() if words & known), None)
        if found in ("covariance", "sigma", "variances") and words & {"inv", "inverse"}:
            return "precision"
        if found is not None:
            return found
    return None


def column_role(name: str) -> str | None:
    """Stricter, since var_1 and mean_radius are ordinary names of measurements."""
    return None if qualifier(name) else role(name)


def qualifier(name: str) -> list[str]:
    """The words that tie a mean to its matrix: the s of mu_s and sigma_s."""
    return [w for w in _words(name) if not any(w in known for known in _ROLE_WORDS.values())]


def is_index_name(name: str) -> bool:
    return _INDEX.fullmatch(name) is not None


def precision_advice(hint: str) -> str:
    """A title or a file's name is no proof: think of cov_double_precision.csv."""
    return (
        f"if the file holds precisions, as its {hint} suggests, say --as precision for a matrix, "
        "or --as precisions for a list."
    )
