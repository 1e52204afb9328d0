"""What MkDocs adds to the pages: the gallery, the reference, and formulas as MathML."""

import ast
import html
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import erasureframes as ef
from erasureframes import ltfat, report

EXAMPLES = Path(__file__).parent.parent / "examples"
ARGUMENTS = {"paper_table": ["0.05"]}
SECTIONS = {
    "Recovery": ["recovery", "metrics"],
    "Repairing a recording": ["repair"],
    "Frames": ["frames", "gabor", "filterbank", "adapters"],
    "Duals and design": ["duals", "design", "solvers"],
    "Channel and streams": ["channel", "stream"],
    "Experiments": ["experiments"],
    "Errors": ["errors"],
}
gallery = []


def on_files(files, config):
    """Run each example, and keep what it prints and draws."""
    gallery.clear()
    for path in sorted(EXAMPLES.glob("*.py")):
        source = path.read_text(encoding="utf-8")
        title = path.stem.replace("_", " ").capitalize()
        title = title.replace("Udp", "UDP").replace("Scipy", "SciPy").replace("Ltfat", "ltfat")
        summary = ast.get_docstring(ast.parse(source)).split("\n\n")[0]
        gallery.append(f"## {title}\n\n{summary}\n")
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, path, *ARGUMENTS.get(path.stem, [])]
            done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
            if done.returncode and "ltfatpy" not in done.stderr:  # an extra that needs a compiler
                raise RuntimeError(f"{path.name} failed:\n{done.stderr}")
            gallery.append(f"```text\n{done.stdout or 'This one needs ltfatpy.'}\n```\n")
            for picture in Path(folder).glob("*.png"):
                files.append(File.generated(config, picture.name, content=picture.read_bytes()))
                gallery.append(f"![{title}]({picture.name})\n")
        gallery.append(
            f"<details><summary>examples/{path.name}</summary>\n\n```python\n{source}```\n\n</details>\n"
        )
    return files


def reference():
    for title, modules in SECTIONS.items():
        yield f"## {title}\n"
        for module in modules:
            for name in ef._EXPORTS[module].split():
                yield f"::: erasureframes.{module}.{name}"
                if name in ("Frame", "GaborFrame", "FilterbankFrame"):
                    inherited = {
                        "Frame": "true",
                        "GaborFrame": "[window, dual_window, hop, n_fft, real]",
                        "FilterbankFrame": "[split, join]",
                    }[name]
                    yield f"    options:\n      inherited_members: {inherited}"
                yield ""
    for title, module in (("Reports", report), ("LTFAT's names", ltfat)):
        yield f"## {title}\n"
        yield from (f"::: {module.__name__}.{name}\n" for name in module.__all__)


def on_page_markdown(markdown, **_):
    parts = {"<!-- gallery -->": gallery, "<!-- reference -->": reference()}
    for mark, lines in parts.items():
        if mark in markdown:
            markdown = markdown.replace(mark, "\n".join(lines))
    return markdown


def on_page_content(page_html, **_):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def formula(match):
        display = "block" if match[2] == "[" else "inline"
        return match[1] + convert(html.unescape(match[3]), display=display)

    return re.sub(
        r'(class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', formula, page_html, flags=re.S
    )
