"""Identify the installed svlab. A worker runs this file's text, so it must import nothing from svlab."""

import functools
import hashlib
from importlib import metadata, util
from pathlib import Path


def digest_of_sources(package: Path) -> str:
    """Hash the Python files of a package, wherever it is installed."""
    texts = (file.read_text(encoding="utf-8") for file in sorted(package.rglob("*.py")))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


@functools.cache
def installed_svlab() -> str:
    """Name the version, with a hash of the sources, since two checkouts can have one version."""
    spec = util.find_spec("svlab")
    if not (spec and spec.origin):
        return "no svlab"
    return f"svlab {metadata.version('svlab')} (sources {digest_of_sources(Path(spec.origin).parent)[:10]})"


if __name__ == "__main__":
    print(installed_svlab())
