"""What is installed is all that is in the checkout."""

import tomllib
from pathlib import Path

import condot

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def test_every_package_is_listed():
    folders = {
        file.parent.relative_to(ROOT).parts
        for top in ("condot", "symbolic", "numeric", "verify")
        for file in (ROOT / top).rglob("__init__.py")
    }
    names = {".".join(parts if parts[0] == "condot" else ("condot", *parts)) for parts in folders}
    assert names == set(PROJECT["tool"]["setuptools"]["packages"])


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(condot, name).__doc__ for name in condot.__all__)
    assert condot.__version__ == PROJECT["project"]["version"]
