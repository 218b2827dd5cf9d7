"""Programs written against a release keep working: its names, arguments, flags and JSON keys stay.

tests/saved/interface-*.json record what each release offered. To record a new one:

    python tests/test_released_interface.py > tests/saved/interface-VERSION.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
import typer

import condot
from condot.cli.app import app, main

RELEASES = sorted((Path(__file__).parent / "saved").glob("interface-*.json"))
SHOWN_IN_THE_DOCS = [
    "condot.symbolic.derivations.page:Page",
    "condot.symbolic.path:t",
    "condot.verify.strategies:*",
]
# The types that results hold, under the names by which a program could import them.
RESULT_TYPES = [
    "condot.numeric.certificate:Certificate",
    "condot.numeric.error:SamplingError",
    "condot.numeric.grid:Grid",
    "condot.numeric.problem:Problem",
    "condot.numeric.real:Real",
    "condot.numeric.schedule:PolynomialSchedule",
    "condot.numeric.schedule:Schedule",
    "condot.numeric.target:Target",
    "condot.symbolic.tableau:Tableau",
    "condot.verify.findings:Verification",
]
COMMANDS = [
    "calibrate --variances 1,4 --steps 4 --certify -o schedule.json",
    "certify schedule.json",
    "calibrate samples.csv --as samples --standardize --gentle --steps 4 --certify",
    "error --variances 1,4 --steps 4",
    "calibrate --variances 1,4 --steps 2 --solver optimal --certify",
    "calibrate --variances 1,4 --steps 2 --solver minimax --certify",
    "budget paper:A",
    "compare paper:A --evaluations 2",
    "threshold paper:A",
    "derive local-defect",
    "derive --list",
    "derive sampler-error --grid shift:s --parameters s --check",
    "error --variances 1,4 --steps 4 --method ddpm --span 0.1,0.9 --model-error t/100",
    "verify --check output-law",
    "verify --list",
]


def parameters(function):
    def default(value):
        return repr(value) if isinstance(value, str | int | tuple | None) else "…"

    found = inspect.signature(function).parameters.values()
    return [
        f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}"
        + ("" if p.default is p.empty else f"={default(p.default)}")
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(name):
    """The parameters of a function, or of a class and its members; None for a plain attribute."""
    module, _, attribute = name.partition(":")
    value = getattr(import_module(module), attribute)
    if not inspect.isclass(value):
        return {"": parameters(value) if inspect.isfunction(value) else None}
    own = [kind for kind in value.__mro__ if kind.__module__.startswith("condot")]
    names = {key for kind in own for key in vars(kind) if not key.startswith("_")}
    found = {key: getattr(value, key) for key in sorted(names)}
    found = {key: parameters(x) if callable(x) else None for key, x in found.items()}
    if dataclasses.is_dataclass(value):
        found |= {field.name: None for field in dataclasses.fields(value)} | {"": parameters(value)}
    return found


def names():
    for name in [*(f"condot:{name}" for name in condot.__all__), *SHOWN_IN_THE_DOCS, *RESULT_TYPES]:
        if name.endswith("*"):
            module = import_module(name[:-2])
            for key in vars(module):
                if key in module.__all__:
                    yield name[:-1] + key
        else:
            yield name


@cache
def flags():
    return {
        name: sorted(f for p in command.params for f in p.opts + p.secondary_opts if f[0] == "-")
        for name, command in typer.main.get_command(app).commands.items()
    }


def key_paths(value, path=""):
    if isinstance(value, list):
        return set().union(*(key_paths(item, path) for item in value))
    if isinstance(value, dict):
        return set().union(*({path + k} | key_paths(v, f"{path}{k}.") for k, v in value.items()))
    return set()


def json_keys(commands):
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("samples.csv").write_text("a,b\n" + "".join(f"{i % 7},{i * i}\n" for i in range(30)))
        for command in commands:
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
                main([*command.split(), "--json"])
            found[command] = sorted(key_paths(json.loads(out.getvalue())))
    return found


def accepts(now, then):
    """Whether every call that `then` allowed means the same to `now`."""
    required = [p for p in then if "=" not in p]
    now = [p.partition("=")[0] if p.partition("=")[0] in required else p for p in now]
    positional = [p for p in then if p[0] != "*"]
    return (
        now[: len(positional)] == positional
        and {p.lstrip("*") for p in then} <= {p.lstrip("*") for p in now}
        and all("=" in p for p in now if p not in then)
    )


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def test_names_keep_their_arguments_and_attributes(release):
    for name, then in release["names"].items():
        now = members(name)
        assert set(then) <= set(now), name
        assert not name.startswith("condot:") or name[7:] in condot.__all__
        for member, arguments in then.items():
            assert arguments is None or accepts(now[member], arguments), (name, member)


def test_flags_stay(release):
    for command, then in release["flags"].items():
        assert set(then) <= set(flags()[command]), command


def test_json_keys_stay(release):
    for command, now in json_keys(release["json"]).items():
        assert set(release["json"][command]) <= set(now), command


@pytest.mark.parametrize(
    "now", [["b=1", "a"], ["a", "b=2", "*c=0"], ["a", "b=1"], ["a", "b=1", "*c=0", "*d"]]
)
def test_a_broken_signature_is_noticed(now):
    assert accepts(["a=None", "b=1", "*c=0", "*d=0"], ["a", "b=1", "*c=0"])
    assert not accepts(now, ["a", "b=1", "*c=0"])


if __name__ == "__main__":
    offered = {
        "names": {name: members(name) for name in names()},
        "flags": flags(),
        "json": json_keys(COMMANDS),
    }
    print(json.dumps(offered, indent=1, ensure_ascii=False))
