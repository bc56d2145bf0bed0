"""Deeply nested JSON. The standard parser recurses, and stops at trees some 500 nodes deep."""

import json
import re
from typing import TypeAlias

from jaxcoal.errors import InputError

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | None"
JsonObject: TypeAlias = dict[str, Json]

# Values take up to 200 bytes each. A ladder of a million tips has 2 million levels.
MAX_VALUES, MAX_DEPTH = 40_000_000, 5_000_000

_BLANKS = re.compile(r"[ \t\n\r]*")
_CLOSERS = {"{": "}", "[": "]"}


def loads(text: str) -> JsonObject:
    """Parse text that opens with a brace, or say where it is broken."""
    if len(text) > MAX_VALUES and sum(map(text.count, "{[,")) > MAX_VALUES:
        raise _too_large(f"more values than the limit of {MAX_VALUES:,}")
    try:
        try:
            return json.loads(text)
        except RecursionError:
            return _loads_without_recursion(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"the JSON is cut short or malformed ({getattr(error, 'msg', 'a huge number')})",
            "Export or download it again.",
            place=f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else None,
        ) from None


def _too_large(what: str) -> InputError:
    return InputError(
        f"the JSON has {what}", "Check that it is a tree. If it is, export it as Newick."
    )


class _Cursor:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.decoder = text, 0, json.JSONDecoder()

    def peek(self) -> str:
        self.at = _BLANKS.match(self.text, self.at).end()  # type: ignore[union-attr]
        return self.text[self.at : self.at + 1]

    def take(self, expected: str) -> None:
        if self.peek() != expected:
            raise json.JSONDecodeError(f"Expecting {expected or 'the end'}", self.text, self.at)
        self.at += 1

    def value(self) -> Json:
        """A scalar, or a container that is opened but still empty."""
        if (mark := self.peek()) in _CLOSERS:
            self.take(mark)
            return {} if mark == "{" else []
        scalar, self.at = self.decoder.raw_decode(self.text, self.at)
        return scalar


def _loads_without_recursion(text: str) -> JsonObject:
    cursor = _Cursor(text)
    cursor.take("{")
    root: JsonObject = {}
    unclosed: list[JsonObject | list[Json]] = [root]
    while unclosed:
        container = unclosed[-1]
        if cursor.peek() == ("}" if isinstance(container, dict) else "]"):
            cursor.take(cursor.peek())
            unclosed.pop()
            continue
        if container:
            cursor.take(",")
        if isinstance(container, dict):
            key = str(cursor.value())
            cursor.take(":")
            value = container[key] = cursor.value()
        else:
            container.append(value := cursor.value())
        if isinstance(value, dict | list):
            unclosed.append(value)
            if len(unclosed) > MAX_DEPTH:
                raise _too_large(f"deeper nesting than the limit of {MAX_DEPTH:,}")
    cursor.take("")
    return root
