"""A PTX module as C: its functions, labels and declarations. `instructions.py` does the rest."""

import re

from tests.support.host_cupy.instructions import Instruction, identifier, raw

_IGNORED = re.compile(r"//.*|\.(version|target|address_size|file|loc|maxntid|minnctapersm)\b.*")
_STATEMENT = re.compile(
    r"""\s*(?:
        (?:\.\w+\s+)* \.(?:entry|func) \s* (?P<results>\([^)]*\))? \s* (?P<function>[\w$]+) \s*
            (?P<parameters>\([^)]*\))? \s* (?:\.noreturn\s*)? (?P<opening>[;{])
      | (?P<brace>[{}])
      | (?P<label>[\w$]+):(?!:)
      | (?P<text>[^;]*);
    )""",
    re.VERBOSE,
)
_DECLARED = re.compile(
    r"\.(?:[usbf](?P<bits>\d+)|pred)\s+(?P<names>[^=]*?)\s*(?:=(?P<values>.*))?$", re.DOTALL
)
# Memory whose size a launch gives lies beyond all that is declared.
_DYNAMIC_SHARED = 2**15


def translate(module):
    """Each function takes one array of pointers: to its results, and then to its parameters."""
    module, shared, lines, position = _IGNORED.sub("", module), _SharedMemory(), [], 0
    while found := _STATEMENT.match(module, position):
        position, text = found.end(), found["text"]
        if found["function"]:
            lines.append(_heading(found))
        elif text is None:
            lines.append(found["brace"] or f"{identifier(found['label'])}:;")
        elif text.startswith("."):
            lines.append("" if text.startswith(".pragma") else _declaration(text, shared))
        elif guarded := re.match(r"@(\S+)\s+(.*)", text, re.DOTALL):
            lines.append(f"if ({raw(guarded[1], shared)}) {{ {Instruction(guarded[2], shared).as_c()} }}")
        elif text:
            lines.append(Instruction(text, shared).as_c())
    return "\n".join(lines)


class _SharedMemory(dict):
    """The offset of each shared variable."""

    end = 0

    def place(self, name, size):
        self[name] = self.end
        self.end += -(-size // 16) * 16


def _heading(found):
    listed = ",".join(group.strip("()") for group in found.group("results", "parameters") if group)
    names = [re.sub(r"\[\d+\]", "", one.split()[-1]) for one in listed.split(",") if one.strip()]
    pointers = (f"void* {identifier(name)} = given[{i}];" for i, name in enumerate(names))
    heading = f"void {identifier(found['function'])}(void** given)"
    return f"{heading};" if found["opening"] == ";" else f"{heading} {{ {' '.join(pointers)}"


def _declaration(text, shared):
    found = _DECLARED.search(text)
    if ".reg" in text:
        run = re.fullmatch(r"(\S+)<(\d+)>", found["names"])
        names = [f"{run[1]}{i}" for i in range(int(run[2]))] if run else found["names"].split(",")
        return f"u64 {', '.join(identifier(name.strip()) for name in names)};"
    name, count = re.fullmatch(r"([^\[]+)(?:\[(\d*)\])?", found["names"]).groups()
    bits, count = int(found["bits"]), int(count or 1)
    if ".shared" in text:
        if ".extern" in text:
            shared[name] = _DYNAMIC_SHARED
        else:
            shared.place(name, count * bits // 8)
        return ""
    storage = "static " if ".const" in text or ".global" in text else ""
    values = re.sub(r"\b0[fd]([0-9A-F]{8,})", r"0x\1UL", (found["values"] or "").strip(" \n{}"))
    array = f"{storage}u{bits} {identifier(name)}[{count}] __attribute__((aligned(16)))"
    return f"{array} = {{{values}}};" if values else f"{array};"
