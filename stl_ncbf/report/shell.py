"""What every page shares: its style, its scripts and its figures' data, in one file."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from stl_ncbf import __version__
from stl_ncbf.errors import InputError
from stl_ncbf.files import require_replaceable
from stl_ncbf.report.plot import Figure


def render(template: str, figures: dict[str, Figure], **values: Any) -> str:
    """Fills the template of this name. Text in the `values` is escaped."""
    views = {name: [vars(view) for view in figure.views] for name, figure in figures.items()}
    # With no `<` in it, nothing in the data can close its script element.
    data = json.dumps(views, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    scripts = [get_plotlyjs().replace("\r\n", "\n"), _asset("page.js")]
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        figures=figures,
        version=__version__,
        style=Markup(_asset("page.css")),
        data=Markup(data),
        scripts=map(Markup, scripts),
        script_hashes=Markup(" ".join(f"'sha256-{digest.decode()}'" for digest in digests)),
        **values,
    )


def check_place(out: Path) -> None:
    """A page may replace another, but not a file such as the requirements themselves."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; name a file, such as {out / 'report.html'}")
    if out.suffix.lower() not in (".html", ".htm"):
        require_replaceable(out, lambda data: data[:9].upper() in (b"", b"<!DOCTYPE"), "a page")


def _asset(name: str) -> str:
    return files("stl_ncbf.report").joinpath(name).read_text(encoding="utf-8")
