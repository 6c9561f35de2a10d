"""Builds the package, for pip and for colcon."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "stl_ncbf"
ROOT = Path(__file__).resolve().parent
NODES = ("controller", "mecanum_sim", "pendulum_sim", "generic_sim")

sys.path.insert(0, str(ROOT))
from stl_ncbf import __version__  # noqa: E402
from stl_ncbf.extras import EXTRAS, RUNTIME  # noqa: E402


def files_under(folder: Path) -> list[Path]:
    """All files below the folder, relative to it, without caches and hidden files."""
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in paths if not any(p.startswith((".", "__pyc")) for p in path.parts)]


manifest = ElementTree.parse(ROOT / "package.xml").getroot()
setup(
    name=PACKAGE,
    version=__version__,
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.findall("maintainer")[0].get("email"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: [str(p) for p in files_under(ROOT / PACKAGE) if p.suffix != ".py"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        *(
            (str(Path("share", PACKAGE, tree, path.parent)), [str(tree / path)])
            for tree in map(Path, ("config", "launch", "models"))
            for path in files_under(ROOT / tree)
        ),
    ],
    install_requires=list(RUNTIME.values()),
    extras_require={extra: list(table.values()) for extra, table in EXTRAS.items()},
    entry_points={
        "console_scripts": [
            f"stl-ncbf = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.ros.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
