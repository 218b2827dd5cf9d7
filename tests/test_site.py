"""The site's hooks render what is written for GitHub, and fail the build on a broken fence."""

from pathlib import Path

import pytest

pytest.importorskip("material", reason="`make docs` installs the site's tools")
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

ROOT = Path(__file__).parents[1]


@pytest.fixture
def render(tmp_path):
    def built(markdown):
        (tmp_path / "pages").mkdir()
        (tmp_path / "pages/page.md").write_text(markdown, "utf-8")
        folders = {"docs_dir": str(tmp_path / "pages"), "site_dir": str(tmp_path / "site")}
        config = load_config(str(ROOT / "mkdocs.yml"), nav=["page.md"], plugins=[], **folders)
        config.plugins.events["files"].clear()  # the README links to the real pages
        config.plugins.events["pre_build"].clear()
        config.strict = True
        build(config)
        return (tmp_path / "site/page.html").read_text("utf-8")

    return built


def test_fences_and_formulas_are_rendered(render):
    page = render(
        "```json title=a.json\n{}\n```\n\n"
        "J_S, E_{k,2}·hᵖ, σ_c^γ, |F|^(1/(p+1)), k^−1.5, s_k², flow_matching, `x_n`, $a_b$.\n\n"
        "    x_{n+1} < w_n·x₀\n\n```text\n\n    y_n·2\n\n```\n"
    )
    for wanted in (
        '<span class="filename">a.json</span>',
        "J<sub>S</sub>, E<sub>k,2</sub>·hᵖ, σ<sub>c</sub><sup>γ</sup>, |F|<sup>1/(p+1)</sup>",
        "k<sup>−1.5</sup>, s<sub>k</sub>², flow_matching, <code>x_n</code>",
        "<msub><mi>a</mi><mi>b</mi></msub>",
        "x<sub>n+1</sub> &lt; w<sub>n</sub>·x₀",
        "    y_n·2",
    ):
        assert wanted in page


@pytest.mark.parametrize("fence", ["```json a b\n{}\n```\n", "```json\n{}\n"])
def test_a_fence_that_is_not_rendered_fails_the_build(render, fence, caplog):
    with pytest.raises(Abort):
        render(f"Text.\n\n{fence}")
    assert "not rendered" in caplog.text
