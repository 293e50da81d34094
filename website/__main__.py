"""Build the manual into a folder. A broken link or a faulty docstring fails the build."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from website.pages import ROOT, gather

# What a browser would fetch by itself. A link that a reader follows is another matter.
REMOTE = re.compile(r"""(<link\b[^>]*\bhref=|\bsrc=|\burl\(|@import )["']?(https?:)?//[^"')\s]+""")


def remote_resources(site: Path) -> list[str]:
    """Where the site needs a network to be read."""
    return [
        f"{file.relative_to(site)}: {found[0]}"
        for file in sorted([*site.rglob("*.html"), *site.rglob("*.css")])
        for found in REMOTE.finditer(file.read_text(encoding="utf-8"))
    ]


def main() -> None:
    """Replace the site only once the new one is whole."""
    out = ROOT / "site"
    with tempfile.TemporaryDirectory() as scratch:
        source, built, trees = (Path(scratch, name) for name in ("source", "site", "trees"))
        gather(source)
        places = ["--conf-dir", Path(__file__).parent, "--doctree-dir", trees, source, built]
        if build_main(["--quiet", "--fail-on-warning", *map(str, places)]):
            sys.exit("The site was not built. Mend what is listed above.")
        if remote := remote_resources(built):
            sys.exit("\n".join(["The site must not need a network, but it loads:", *remote]))
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(built, out)
    print(f"Open {out / 'index.html'}")


if __name__ == "__main__":
    main()
