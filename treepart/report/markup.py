"""Small pieces of HTML. Text is escaped here, and nowhere else."""

import base64
import html

from treepart.errors import printable

_MEDIA_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf"}


def text(content: object) -> str:
    """`content` as it must be written between tags or within an attribute."""
    return html.escape(printable(content))


def data_address(content: bytes, image_format: str) -> str:
    return f"data:{_MEDIA_TYPES[image_format]};base64,{base64.b64encode(content).decode()}"


def image(svg: bytes, description: str) -> str:
    """An embedded picture. As an image, it shares no ids or styles with the page."""
    return f'<img src="{data_address(svg, "svg")}" alt="{text(description)}" style="max-width:100%">'
