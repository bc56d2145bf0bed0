"""HTML in which every string is text unless it was built here."""

import base64
from collections.abc import Iterable, Mapping
from html import escape


class Markup(str):
    """A string that is already HTML."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. In attribute names a last underscore is dropped and others become hyphens."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    content = "".join(each if isinstance(each, Markup) else escape(str(each)) for each in children)
    return Markup(f"<{name}{settings}>" + ("" if name == "img" else f"{content}</{name}>"))


def image(png: bytes, description: str) -> Markup:
    """A picture that needs no other file."""
    return tag(
        "img", src=f"data:image/png;base64,{base64.b64encode(png).decode()}", alt=description
    )


def bullets(items: Iterable[str]) -> Markup:
    """A list."""
    return tag("ul", *(tag("li", item) for item in items))


def facts(rows: Mapping[str, object]) -> Markup:
    """A table of names and values."""
    lines = (tag("tr", tag("th", name), tag("td", value)) for name, value in rows.items())
    return tag("table", *lines, class_="facts")


def numbers(header: Iterable[str], rows: Iterable[Iterable[str]]) -> Markup:
    """A table of figures under a header."""
    lines = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    table = tag("table", tag("tr", *(tag("th", name) for name in header)), *lines, class_="numbers")
    return tag("div", table, class_="scroll")
