"""The whole document, which takes seconds and so is shared; and two readers of what is printed."""

import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import condot
from condot.symbolic.checking.equality import are_equal


@pytest.fixture(scope="session")
def checked_equalities():
    """(left, right, meanings) for each equality in `document`, once that is made."""
    return []


@pytest.fixture(scope="session")
def document(checked_equalities):
    def recording(*arguments):
        checked_equalities.append(arguments)
        return are_equal(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("condot.symbolic.typeset.page.are_equal", recording)
        return condot.derive(distinct=2)


@pytest.fixture(scope="session")
def reads_back():
    """Assert that the text and the LaTeX of a derivation, or of one equation, say what it means."""
    check = runpy.run_path(str(Path(__file__).with_name("print_reader.py")))["assert_reads_back"]

    def read(printed):
        if isinstance(printed, condot.Derivation):
            for step in (*printed.steps, *printed.parts):
                read(step)
        elif not isinstance(printed, str):
            check(printed.text, printed.sides, printed.names, "text")
            check(printed.latex, printed.sides, printed.names, "latex")

    return read


@pytest.fixture
def pdflatex(tmp_path):
    if not shutil.which("pdflatex") and not os.environ.get("CI"):
        pytest.skip("pdflatex is not installed")

    def compile_cleanly(source):
        (tmp_path / "main.tex").write_text(source)
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "main.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=False)
        log = (tmp_path / "main.log").read_text(errors="replace")
        assert re.findall(r"^!.*|^Overfull.*|^Missing character.*", log, re.MULTILINE) == []
        assert run.returncode == 0

    return compile_cleanly
