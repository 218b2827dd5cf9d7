"""The manual's examples run, and print what it shows. Each page has a folder of its own.

A `python` block is run, a `pycon` block is a doctest, a `console` block holds commands and their
output, and a block with `title=NAME` is a file. In output, `...` stands for any text.
"""

import doctest
import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A search's last digits, and its number of updates, vary with the machine's linear algebra.
ROUNDING = re.compile(r"\d+ updates|\d(\.\d+)?e-[3-9]\d")


def run_commands(block, cli):
    for command in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        line, _, shown = command.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        run = cli(*arguments)
        status = re.search(r"# exits with (\d)", line)
        assert (program, run.status) == ("condot", int(status[1]) if status else 0), run.err
        printed = run.err[run.err.index("error: ") :] if run.status == 2 else run.out
        wanted, got = (ROUNDING.sub("~", text) for text in (shown or "...", printed))
        assert doctest.OutputChecker().check_output(wanted, got, doctest.ELLIPSIS), printed


def run_session(block, names, page):
    session = doctest.DocTestParser().get_doctest(block, {}, page.name, page.name, 0)
    session.globs = names
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    report = []
    assert not runner.run(session, out=report.append, clear_globs=False).failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "console":
            run_commands(block, cli)
        elif language == "pycon":
            run_session(block, names, page)
        elif language == "python":
            if "import torch" not in block or find_spec("flow_matching"):  # `make test-torch`
                exec(compile(block, page.name, "exec"), names)
        else:
            assert language == "sh"  # .ci/run runs these


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w ]", "", h).lower().replace(" ", "-") for h in headings]
