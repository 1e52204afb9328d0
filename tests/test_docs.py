"""The examples, and the code in the README and the manual, run as written."""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

import erasureframes as ef
from erasureframes import ltfat, report
from erasureframes.cli import main
from tests.helpers.oracles import ROOT
from tests.helpers.peers import PEERS, peer

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
#: On these pages, a text block right after a Python block is what that block prints.
WITH_OUTPUT = [ROOT / "README.md", TUTORIAL]
#: Makes the packages that are named on the command line look as if they were not installed.
HIDE = """
import sys
from importlib.machinery import PathFinder

class Finder(PathFinder):
    @classmethod
    def find_spec(cls, name, *rest):
        return None if name in sys.argv[1:] else super().find_spec(name, *rest)

sys.meta_path[sys.meta_path.index(PathFinder)] = Finder
"""
ROUNDING = r"[23]\d\d(\.\d)? dB"  # an SNR at which only rounding error is left
#: Whole lines that each example must print: a part of a line also matches "10" for "0".
EXAMPLES = {
    "bursty_link": [rf"{layout} .* [7-9]\d\.\d dB +0\.0%" for layout in ("comb", "scatter")],
    "corrupted_coefficients": [
        r"As received: .* dB, exact=False",
        r"Found ([1-9]\d*) of \1 errors, and 0 others",
        rf"Without them: {ROUNDING}, exact=True",
    ],
    "error_bars": [r"(9[89]|100)\.\d % of the unflagged samples lie within three error bars"],
    "five_frames": [r"(.* dB .* s  True\n){4}.* dB .* s  True"],
    "invert_a_cwt": [r"Missing: 0 to \d\d\d? Hz"],
    "recover_an_image": [rf"recovered: {ROUNDING}, exact=True"],
    "udp_link": [r"SNR .* dB, exact=True"],
    "worst_erasures": [r"equiangular +0\.2381 +0\.2381"],  # 5 / 21, which no dual improves on
    "general_frame": [
        rf" *{method} from the {dual} dual: {ROUNDING}"
        for method in ("iterative", "matrix", "operator")
        for dual in ("canonical", "non-canonical")
    ],
    "ltfatpy_glockenspiel": [rf"{ROUNDING}, exact=True \(\w+\)"],
    "notch_and_patch": [r"exact=True; wrote notch_and_patch\.png"],
    "paper_table": [r".* stop at j = 3"],
    "random_erasures": [
        r"   harmonic: 1\d\.\d % of the trials fail with 17 erasures",
        r"equiangular:  0\.\d % of the trials fail with 17 erasures",
    ],
    "recover_audio": [rf"recovered: +{ROUNDING}, exact=True \(banded\)"],
    "repair_clip": [r"Found 4 of 4 dropouts", r"Declipped too: [2-9]\d\.\d dB"],
    "scipy_pipeline": [rf"recovered: +{ROUNDING}, exact=True"],
    "streaming_pipeline": [r"wrote .*: exact=True, at most \d+ ms behind the input"],
    "union_of_bases": [rf"{count} lost: {ROUNDING}, exact=True \(cg\)" for count in (20, 20000)],
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def code_and_output(page):
    """Each Python block, with the text block that directly follows it, or None."""
    body = r"\n((?:(?!```).*\n)*)```"
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```python{body}(?:\s*^```text{body})?", text, re.M)
    return [match.groups() for match in found]


def peers_of(page):
    code = "\n".join(blocks(page, "python"))
    return sorted(PEERS.keys() & re.findall(r"^ *(?:import|from) (\w+)", code, re.M))


def run_without_extras(code):
    hidden = [*PEERS, "hypothesis", "pytest"]
    command = [sys.executable, "-c", HIDE + code, *hidden]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def like_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_examples(path, capsys, monkeypatch):
    if "ltfatpy" in path.stem or path.stem == "five_frames":
        peer("ltfatpy")
        peer("pywt")
    monkeypatch.setattr(sys, "argv", [str(path), *(["0.02"] if "paper" in path.stem else [])])
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    missing = [line for line in EXAMPLES[path.stem] if not re.search(f"^{line}$", printed, re.M)]
    assert missing == [], printed


@pytest.mark.slow(keep=1)
@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_on_a_page(page, capsys):
    """Each page's Python runs as one script. In an output, ``...`` stands for any text."""
    for name in peers_of(page):
        peer(name)
    names = {}
    for code, shown in code_and_output(page):
        exec(compile(code, str(page), "exec"), names)
        printed = re.sub(r" +$", "", capsys.readouterr().out, flags=re.M)
        if shown is not None and page in WITH_OUTPUT:
            same = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
            assert same, f"the page shows\n{shown}but its code prints\n{printed}"
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("erasureframes ") and " data/" in line:
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", WITH_OUTPUT, ids=lambda page: page.stem)
def test_a_first_page_shows_output_and_needs_no_peer(page):
    assert any(shown for _, shown in code_and_output(page))
    assert peers_of(page) == []


def test_the_tutorial_runs_without_the_optional_packages():
    result = run_without_extras("\n".join(blocks(TUTORIAL, "python")))
    assert result.returncode == 0, result.stderr
    assert "No module named 'pytest'" in run_without_extras("import pytest").stderr


@pytest.mark.parametrize("page", list(filter(peers_of, PAGES)), ids=lambda page: page.stem)
def test_a_page_that_needs_a_peer_says_so_before_its_code(page):
    assert "pip install" in page.read_text(encoding="utf-8").partition("```python")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    text += (ROOT / "docs/ltfat.md").read_text(encoding="utf-8")
    names = (*ef.__all__, *ltfat.__all__, *report.__all__)
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
    assert all(getattr(ef, name).__doc__ for name in ef.__all__)
