"""The shape of the package: what imports what."""

import ast
import graphlib
import inspect
import pkgutil
import re
import subprocess
import sys

from erasureframes import Frame
from tests.helpers.oracles import ROOT


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_no_file_imports_in_a_circle():
    """Imports inside functions and for type checking count too."""
    files = {module_name(path): path for path in (ROOT / "erasureframes").rglob("*.py")}
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in files else node.module for each in inner}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert set(files) <= set(order)


def test_a_folder_imports_another_through_its_init():
    """`_core` is a flat set of helpers, which has nothing to hide."""
    for path in (ROOT / "erasureframes").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            package, folder, *inside = *(getattr(node, "module", None) or "").split("."), ""
            if package == "erasureframes" and folder not in ("_core", path.parent.name):
                assert not any(inside), f"{path} imports {node.module}"


def test_importing_loads_no_plotting_terminal_or_peer_code():
    code = (
        "import sys; from erasureframes import *; import erasureframes.ltfat; from_librosa(9999);"
        "print(*{'matplotlib', 'rich', 'typer', 'ltfatpy', 'librosa', 'torch'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_work_on_arrays_loads_no_audio_library():
    code = "import sys, erasureframes as ef; ef.recover, ef.fill_gaps; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "erasureframes.repair" in loaded
    assert "soundfile" not in loaded


def test_no_released_name_has_gone():
    """Each line of the file has a module or a class, and the public names that it has had."""
    gone = []
    for line in (ROOT / "tests/released_names.txt").read_text().splitlines():
        path, names = line.split(": ")
        owner = pkgutil.resolve_name(f"erasureframes.{path}".rstrip("."))
        fields = {
            n for each in getattr(owner, "__mro__", ()) for n in inspect.get_annotations(each)
        }
        gone += [f"{path}.{n}" for n in names.split() if not (hasattr(owner, n) or n in fields)]
    assert gone == []


def test_the_solvers_see_a_frame_only_through_the_protocol():
    reaches = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "erasureframes/solvers").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) != "self"
    ]
    assert reaches == ["_base.py: frame._reduced"]
    assert len([name for name in dir(Frame) if re.match("_[a-z]", name)]) <= 25
