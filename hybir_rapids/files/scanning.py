"""Passes over a file's bytes that would be too slow in Python."""

import numpy as np

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel, signed, step

_NEWLINE, _RETURN, _SPACE, _TAB, _QUOTE, _ZERO, _DOT, _MINUS = b'\n\r \t"0.-'


def as_array(data: bytes | memoryview) -> Array:
    return np.frombuffer(data, np.uint8)


def tidy(
    data: bytes | memoryview, delimiter: str, comments: bytes, lone_comments: bool = False
) -> memoryview:
    """The same lines, but comments and rows of empty cells are blank, and indents are gone.

    With a space as the delimiter, each run of spaces and tabs becomes one space. With
    `lone_comments`, a comment's mark must not run on into a word, so that `#tag` can be an id.
    """
    marks, tidied = np.zeros(256, bool), np.empty(len(data) + 1, np.uint8)
    marks[as_array(comments)] = True
    return tidied[: _tidy(as_array(data), ord(delimiter), marks, lone_comments, tidied)].data


@step
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB) | (byte == _RETURN)


@interpretable
@kernel
def _tidy(data: Array, delimiter: int, marks: Array, lone_comments: bool, tidied: Array) -> int:
    at = size = 0
    while at < len(data):
        while at < len(data) and _is_blank(data[at]) and (delimiter == _SPACE or data[at] != delimiter):
            at += 1
        start, filled, quoted = size, False, False
        comment = at < len(data) and marks[data[at]]
        if comment and lone_comments and at + 1 < len(data):
            comment = _is_blank(data[at + 1]) or data[at + 1] == _NEWLINE or marks[data[at + 1]]
        while at < len(data) and (data[at] != _NEWLINE or (quoted and delimiter != _SPACE)):
            byte = data[at]
            at += 1
            quoted ^= (
                byte == _QUOTE
                and not comment
                and (quoted or size == start or tidied[size - 1] in (delimiter, _QUOTE))
            )
            filled |= not _is_blank(byte) and byte != delimiter and byte != _QUOTE
            if delimiter == _SPACE and not quoted and _is_blank(byte):
                byte = _SPACE
                if tidied[size - 1] == _SPACE:
                    continue
            tidied[size] = byte
            size += 1
        if comment or not filled:
            size = start
        elif delimiter == _SPACE and tidied[size - 1] == _SPACE:
            size -= 1
        tidied[size] = _NEWLINE
        at, size = at + 1, size + 1
    return size


@interpretable
@kernel
def has_odd_numerals(data: Array) -> bool:
    """Whether some whole number may be written as 007, -0 or 0x7, and so not survive as an integer."""
    found = len(data) > 1 and data[0] == _ZERO and _is_alphanumeric(data[1])
    for at in range(len(data) - 2):
        before, byte, after = data[at], data[at + 1], data[at + 2]
        leads = (np.uint8(before - _ZERO) > 9) & (before != _DOT)
        found |= (byte == _ZERO) & (
            (leads & _is_alphanumeric(after)) | ((before == _MINUS) & (after != _DOT))
        )
    return found


@step
def _is_alphanumeric(byte: int) -> bool:
    return bool((np.uint8(byte - _ZERO) <= 9) | (np.uint8((byte | 32) - 97) < 26))


@interpretable
@kernel
def split_whole_numbers(data: Array, numbers: Array, line_ends: Array) -> int:
    """Read lines of unsigned integers; a comment's line gets the end -1.

    Returns the number of lines, or minus the number of the first line that holds anything else.
    """
    count = line = digits = value = 0
    comment = False
    for at in range(len(data) + (len(data) > 0 and data[-1] != _NEWLINE)):
        byte = data[at] if at < len(data) else _NEWLINE
        comment |= byte == ord("%") and (at == 0 or data[at - 1] == _NEWLINE)
        if not comment and _ZERO <= byte <= _ZERO + 9 and digits < 18:
            value, digits = value * 10 + signed(byte) - _ZERO, digits + 1
        elif not (comment or _is_blank(byte) or byte == _NEWLINE):
            return -line - 1
        elif digits:
            numbers[count], count, value, digits = value, count + 1, 0, 0
        if byte == _NEWLINE:
            line_ends[line], line, comment = -1 if comment else count, line + 1, False
    return line
