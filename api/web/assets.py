"""Our scripts and styles, and the plotly script from plotly's own wheel, which is found without being imported."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from flask import Blueprint, Response, request

from ess_dispatch.charts.colours import COLOURS

pages = Blueprint("assets", __name__, static_folder="static", static_url_path="/static")


@cache
def plotly_url() -> str:
    """The address changes with the version, so browsers may keep the script for good."""
    return f"/static/plotly.js?v={distribution('plotly').version}"


@pages.get("/static/plotly.js")
def plotly_script() -> Response:
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if request.accept_encodings["gzip"]:
        return Response(_packed_script(), headers=headers | {"Content-Encoding": "gzip"}, mimetype="text/javascript")
    return Response(_script(), headers=headers, mimetype="text/javascript")


@pages.get("/static/colours.css")
def chart_colours() -> Response:
    light, dark = ("".join(f"--{name}: {pair[side]}; " for name, pair in COLOURS.items()) for side in (0, 1))
    sheet = f":root {{ {light}}}\n@media (prefers-color-scheme: dark) {{ :root {{ {dark}}} }}\n"
    response = Response(sheet, mimetype="text/css")
    response.add_etag()
    response.make_conditional(request)
    return response


def _script() -> bytes:
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()


@cache
def _packed_script() -> bytes:
    return gzip.compress(_script(), compresslevel=3)
