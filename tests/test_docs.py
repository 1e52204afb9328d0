"""The examples, and the code in the README and the manual, run as written."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import erasureframes as ef
from erasureframes import ltfat, report
from erasureframes.cli import main
from tests.helpers.oracles import ROOT
from tests.helpers.peers import peer

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
ROUNDING = r"[23]\d\d(\.\d)? dB"  # an SNR at which only rounding error is left
#: Whole lines that each example must print: a part of a line also matches "10" for "0".
EXAMPLES = {
    "bursty_link": [rf"{layout} .* [7-9]\d\.\d dB +0\.0%" for layout in ("comb", "scatter")],
    "corrupted_coefficients": [
        r"As received: .* dB, exact=False",
        r"Found ([1-9]\d*) of \1 errors, and 0 others",
        rf"Without them: {ROUNDING}, exact=True",
    ],
    "five_frames": [r"(.* dB .* s  True\n){4}.* dB .* s  True"],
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


@pytest.fixture(autouse=True)
def like_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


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


@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_on_a_page(page):
    """Each page's Python runs as one script, with its own assertions."""
    code = "\n".join(blocks(page, "python"))
    for name in re.findall(r"^import (ltfatpy|librosa|torch|pywt)", code, re.M):
        peer(name)
    exec(compile(code, str(page), "exec"), {})
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("erasureframes ") and " data/" in line:
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(line, comments=True)[1:])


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
