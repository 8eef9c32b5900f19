"""A figure of matplotlib's as small as a page can hold it, and still a file that any program opens."""

import base64
import io
import re

_RASTER = re.compile(r"(?<=data:image/png;base64,)[\w+/=\s]+")
_COLOURS = 32
# A tenth of a point, in the attributes that hold places on the page.
_PLACES = re.compile(r' (?:d|x|y)="[^"]*"')
_DIGITS = re.compile(r"(?<=\.\d)\d+")
# Nothing refers to a group's name.
_IDLE = re.compile(
    r'(?s)^.*?(?=<svg)|<metadata>.*?</metadata>|(?<=<g) id="[^"]*"| transform="rotate\(-0 [^"]*"'
)
_STYLE = re.compile(r' style="([^"]*)"')
_BARE_GROUP = re.compile(r"<g>((?:(?!</?g[ >]).)*)</g>")
_FALLBACK_FONTS = re.compile(r"(?<='DejaVu Sans', )[^;\"]*(?=sans-serif)")
_IN_A_URL = str.maketrans({"%": "%25", "#": "%23", "&": "%26", "'": "%26apos;", '"': "'"})


def _with_palette(found: re.Match[str]) -> str:
    """For a cloud of marks, which has few colours. A map keeps its own."""
    from PIL import Image

    image, content = Image.open(io.BytesIO(base64.b64decode(found[0]))), io.BytesIO()
    if image.getchannel("A").getextrema()[0] == 255:
        return found[0]
    image.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(content, "png")
    return base64.b64encode(content.getvalue()).decode()


def _with_classes(text: str) -> str:
    """Each style is written once."""
    classes: dict[str, int] = {}
    text = _STYLE.sub(lambda found: f' class="s{classes.setdefault(found[1], len(classes))}"', text)
    rules = "".join(f".s{number}{{{style}}}" for style, number in classes.items())
    return text.replace("</style>", f"{rules}</style>", 1)


def data_url(svg: bytes) -> str:
    """For an attribute in double quotes."""
    text = _RASTER.sub(_with_palette, _IDLE.sub("", svg.decode()))
    text = _PLACES.sub(lambda found: _DIGITS.sub("", found[0]), text)
    text = re.sub(r"\s+", " ", _FALLBACK_FONTS.sub("Verdana, ", text)).replace("> <", "><")
    text = _with_classes(_BARE_GROUP.sub(r"\1", _BARE_GROUP.sub(r"\1", text)))
    return "data:image/svg+xml," + text.translate(_IN_A_URL).replace("//", "/%2F")
