"""python -m benchmarks NAME [--audio FOLDER] ...; each prints Markdown tables."""

import argparse
import importlib
import warnings
from pathlib import Path

import erasureframes as ef

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("name", choices=NAMES)
parser.add_argument(
    "--audio", default=Path(__file__).parent.parent / "data", help="a folder of recordings"
)
parser.add_argument("--traces", help="a folder of .txt loss traces")
parser.add_argument("--layouts", nargs="+", default=["comb", "column", "scatter"], help="links")
parser.add_argument("--jobs", type=int, default=1, help="links: above 1, nothing is timed")
parser.add_argument("--seconds", type=int, nargs="+", default=[12, 60, 600], help="gabor")
parser.add_argument("--only", help="cost, masks, repair: the rows with this in their name")
parser.add_argument("--long", action="store_true", help="cost, masks: at ten times the length")
parser.add_argument("--masks", type=int, default=8, help="cost: how many for each row")
parser.add_argument("--plot", help="codes, methods: where to write the picture")
options = parser.parse_args()
if options.name == "links" and not options.traces:
    parser.error("links needs --traces")
warnings.simplefilter("ignore", ef.RecoveryWarning)
importlib.import_module(f"benchmarks.{options.name}").run(options)
