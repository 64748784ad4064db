"""Check the shape of the C sources against the table of folders in docs/development.md.

Includes point down that table, no files include each other in a circle, and a file under host/
declares its functions in its own header. Only the paper's estimators, and the files that prepare it
for a back end, name the paper's regression.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PUBLIC_HEADER = Path("host/include/nashfit/nashfit.h")
KNOW_THE_REGRESSION = re.compile(r"host/(paper/|regress/(regression|basis|block_fit|condense)\.)")
DEFINITION = re.compile(
    r"^(?!(?:NF_\w+ )?static|NF_SPECIALISED|typedef)\w[^;(){}=\n]*\b(\w+)\([^;{]*\{$", re.MULTILINE
)


def folders() -> list[Path]:
    layout = Path("docs/development.md").read_text().split("\n## ")[1]
    return [Path(name) for name in re.findall(r"^\| `([\w/]+)` \|", layout, re.MULTILINE)]


def includes(source: Path) -> Iterator[Path]:
    for name in re.findall(r'^#include "(.+)"', source.read_text(), re.MULTILINE):
        yield from (path for path in (Path(name), Path("host", name)) if path.exists())


def faults(sources: list[Path], order: list[Path]) -> Iterator[str]:
    depth = {
        source: row
        for row, folder in enumerate(order)
        for source in sources
        if source.is_relative_to(folder)
    }
    needs: dict[Path, set[Path]] = {}  # a file and its header count as one
    for source in sources:
        if source not in depth:
            yield f"{source} is in no folder of the table"
            continue
        if re.search(r"\bnf_regression\b", source.read_text()) and not KNOW_THE_REGRESSION.match(
            str(source)
        ):
            yield f"{source} names nf_regression, where nf_residuals should serve"
        unit = source.with_suffix("")
        for header in includes(source):
            if depth.get(header, -1) < depth[source]:
                yield f"{source} includes {header}, which stands above it"
            needs.setdefault(unit, set()).update({header.with_suffix("")} - {unit})
        if source.suffix == ".c" and source.is_relative_to("host"):
            headers = (source.with_suffix(".h"), PUBLIC_HEADER)
            declared = "main(" + "".join(path.read_text() for path in headers if path.exists())
            for name in DEFINITION.findall(source.read_text()):
                if f"{name}(" not in declared:
                    yield f"{source} defines {name}, which its own header does not declare"
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as circle:
        yield "a circle of includes: " + " <- ".join(map(str, circle.args[1]))


if __name__ == "__main__":
    found = [path for top in ("host", "kernels") for path in sorted(Path(top).rglob("*.[ch]*"))]
    sys.exit("\n".join(faults(found, folders())) or 0)
