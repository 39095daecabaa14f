"""One PTX instruction as a C statement. One that is not known here raises, and is never skipped."""

import re

_TYPE = re.compile(r"[usbf](8|16|32|64)|pred")
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
#: Here a, b, c and d are the operands, `bits` their width, and f the ending of C's float functions.
_ON_FLOATS = {
    "fma": "__builtin_fma{f}({a}, {b}, {c})",
    "abs": "__builtin_fabs{f}({a})",
    "min": "__builtin_fmin{f}({a}, {b})",
    "max": "__builtin_fmax{f}({a}, {b})",
    "sqrt": "__builtin_sqrt{f}({a})",
    "rsqrt": "1 / __builtin_sqrt{f}({a})",
    "ex2": "__builtin_exp2f({a})",
    "lg2": "__builtin_log2f({a})",
    "copysign": "__builtin_copysign{f}({b}, {a})",
    "rcp": "1 / {a}",
    "neg": "-{a}",
}
_ON_INTEGERS = {
    "neg": "-{a}",
    "not": "~{a}",
    "abs": "{a} < 0 ? -{a} : {a}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "div": "{b} ? ({wide}){a} / {b} : -1",
    "rem": "{b} ? ({wide}){a} % {b} : -1",
    "shl": "({wide}){a} << ((u32){b} > {bits} ? {bits} : (u32){b})",
    "shr": "({wide}){a} >> ((u32){b} > {bits} ? {bits} : (u32){b})",
    "popc": "__builtin_popcountl({a})",
    "clz": "{a} ? __builtin_clzl({a}) - (64 - {bits}) : {bits}",
    "brev": "reversed_bits({a}, {bits})",
    "prmt": "permuted_bytes({a}, {b}, {c})",
    "bfe": "({own})({a} << ({bits} - {b} - {c})) >> ({bits} - {c})",
    "bfi": "{b} & ~(((1UL << {d}) - 1) << {c}) | ({a} & ((1UL << {d}) - 1)) << {c}",
}
_ATOMICS = {
    "add": "old + {x}",
    "min": "old < {x} ? old : {x}",
    "max": "old > {x} ? old : {x}",
    "and": "old & {x}",
    "or": "old | {x}",
    "xor": "old ^ {x}",
    "exch": "{x}",
    "cas": "old == {x} ? {y} : old",
}
_SHUFFLES = {"up": "own - by", "down": "own + by", "bfly": "own ^ by", "idx": "own & segment | by & ~segment"}


def identifier(name):
    return "v_" + re.sub(r"\W", "_", name)


def raw(operand, shared):
    """An operand's 64 bits. A variable stands for its address, or in shared memory for its offset."""
    if operand.startswith("!"):
        return f"(!{raw(operand[1:], shared)})"
    if special := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", operand):
        return f"{special[1]}[{'xyz'.index(special[2])}]"
    if operand in ("%laneid", "WARP_SZ"):
        return "32" if operand == "WARP_SZ" else "laneid"
    if re.match(r"0[dDfF][0-9A-Fa-f]{8}", operand):
        return f"0x{operand[2:]}UL"
    if re.match(r"-?\d", operand):
        return f"(u64){operand.rstrip('U')}UL"
    return str(shared[operand]) if operand in shared else f"(u64){identifier(operand)}"


def _in_c(kind):
    return "u8" if kind == "pred" else kind.replace("b", "u")


def _items(operand):
    return [item.strip() for item in operand.strip("{}()").split(",") if item.strip()]


class Instruction:
    def __init__(self, text, shared):
        self.text, self.shared = " ".join(text.split()), shared
        head, _, rest = self.text.partition(" ")
        self.name, *self.modifiers = head.split(".")
        self.kinds = [modifier for modifier in self.modifiers if _TYPE.fullmatch(modifier)]
        self.kind = self.kinds[-1] if self.kinds else "pred"
        self.operands = [one.strip() for one in re.findall(r"\s*(\{[^}]*\}|\([^)]*\)|[^,]+)", rest)]
        self.is_float, self.bits = self.kind[0] == "f", 1 if self.kind == "pred" else int(self.kind[1:])
        self.wide = f"{_in_c(self.kind)[0]}{2 * self.bits}"

    def as_c(self):
        if self.name in ("mul", "mad") and not self.is_float:
            return self._multiply()
        if special := getattr(self, f"_on_{self.name}", None):
            return special()
        formula = (_ON_FLOATS if self.is_float else _ON_INTEGERS).get(self.name)
        if self.name in _OPERATORS and not formula:
            formula = f"{{a}} {_OPERATORS[self.name]} {{b}}"
        if not formula or {"sat", "cc"} & set(self.modifiers):
            raise NotImplementedError(self.text)
        words = dict(zip("abcd", map(self.read, self.operands[1:]), strict=False))
        words |= {"bits": self.bits, "wide": self.wide, "own": _in_c(self.kind)}
        value = formula.format(**words, f="f" if self.kind == "f32" else "")
        return self.result(f"({value}) & 1" if self.kind == "pred" else value)

    def raw(self, operand):
        return raw(operand, self.shared)

    def read(self, operand, kind=None):
        kind = kind or self.kind
        return (
            f"as_{kind}({self.raw(operand)})" if kind[0] == "f" else f"(({_in_c(kind)}){self.raw(operand)})"
        )

    def write(self, register, value, kind=None):
        kind = kind or self.kind
        bits = f"bits_of_{kind}({value})" if kind[0] == "f" else f"({_in_c(kind)})({value})"
        return "" if register == "_" else f"{identifier(register)} = {bits};"

    def result(self, value, kind=None):
        return self.write(self.operands[0], value, kind)

    def pointer(self, operand):
        base, _, offset = operand.strip("[]").partition("+")
        address = f"({self.raw(base)} + ({offset or 0}))"
        address = f"(shared_memory + (u32){address})" if "shared" in self.modifiers else address
        return f"(({_in_c(self.kind)}*){address})"

    def _on_bra(self):
        return f"goto {identifier(self.operands[0])};"

    def _on_ret(self):
        return "return;"

    def _on_trap(self):
        return "abort();"

    def _on_membar(self):
        return ";"

    def _on_bar(self):
        return "meet_warp(0);" if "warp" in self.modifiers else "meet_block();"

    _on_exit, _on_fence, _on_barrier = _on_ret, _on_membar, _on_bar

    def _on_call(self):
        *results, function, given = self.operands if self.operands[-1][0] == "(" else [*self.operands, "()"]
        names = ", ".join(identifier(name) for group in (*results, given) for name in _items(group))
        return "abort();" if function == "__assertfail" else f"{identifier(function)}((void*[]){{{names}}});"

    def _on_ld(self):
        loads = (self.write(register, f"at[{i}]") for i, register in enumerate(_items(self.operands[0])))
        return f"{{ {_in_c(self.kind)}* at = {self.pointer(self.operands[1])}; {' '.join(loads)} }}"

    _on_ldu = _on_ld

    def _on_st(self):
        at, values = self.pointer(self.operands[0]), _items(self.operands[1])
        return " ".join(f"{at}[{i}] = {self.read(value)};" for i, value in enumerate(values))

    def _on_mov(self):
        target, source = self.operands
        if "{" not in self.text:
            return f"{identifier(target)} = {self.raw(source)}{' & 1' if self.kind == 'pred' else ''};"
        pieces = _items(target if target[0] == "{" else source)
        width = self.bits // len(pieces)
        if target[0] == "{":
            shifted = (f"{self.raw(source)} >> {width * i}" for i in range(len(pieces)))
            return " ".join(self.write(*pair, f"u{width}") for pair in zip(pieces, shifted, strict=True))
        shifted = (f"(u64){self.read(piece, f'u{width}')} << {width * i}" for i, piece in enumerate(pieces))
        return self.result(" | ".join(shifted))

    def _on_cvta(self):
        base = f" {'-' if 'to' in self.modifiers else '+'} (u64)shared_memory"
        return self.result(self.read(self.operands[1]) + (base if "shared" in self.modifiers else ""))

    def _on_cvt(self):
        value, to = self.read(self.operands[1]), self.kinds[0]
        for modifier in _ROUNDINGS.keys() & set(self.modifiers):
            value = f"__builtin_{_ROUNDINGS[modifier]}({value})"
        if self.is_float and to[0] != "f":  # A GPU saturates, where C leaves the result undefined.
            bits, is_signed = int(to[1:]), to[0] == "s"
            top, nan = bits - is_signed, "1UL << 63" if bits == 64 else 0
            floor, least = (f"-0x1p{top}", 2**top) if is_signed else (0, 0)
            value = (
                f"{value} != {value} ? ({to})({nan}) : {value} >= 0x1p{top} ? ({to}){2**top - 1}UL"
                f" : {value} <= {floor} ? ({to}){least}UL : ({to}){value}"
            )
        return self.result(value, to)

    def _on_setp(self):
        test, (a, b) = self.modifiers[0], map(self.read, self.operands[1:3])
        unordered = f"({a} != {a} || {b} != {b})"
        if test in ("nan", "num"):
            value = unordered if test == "nan" else f"!{unordered}"
        else:  # A third letter, u, makes the comparison true of NaN.
            ordered = f"!{unordered} && {a} {_COMPARISONS[test[:2]]} {b}"
            value = f"({unordered} || {ordered})" if len(test) == 3 else f"({ordered})"
        for modifier in {"and", "or", "xor"} & set(self.modifiers):
            value += f" {_OPERATORS[modifier]} {self.raw(self.operands[3])}"
        return self.result(value, "pred")

    def _on_selp(self):
        _, chosen, otherwise, condition = self.operands
        return self.result(f"{self.raw(condition)} ? {self.read(chosen)} : {self.read(otherwise)}")

    def _on_testp(self):
        test = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan"}[self.modifiers[0]]
        return self.result(f"!!__builtin_{test}({self.read(self.operands[1])})", "pred")

    def _multiply(self):
        kind = self.wide if "wide" in self.modifiers else self.kind
        product = f"({self.wide}){self.read(self.operands[1])} * {self.read(self.operands[2])}"
        product = f"({product} >> {self.bits})" if "hi" in self.modifiers else product
        return self.result(
            f"{product} + {self.read(self.operands[3], kind)}" if self.name == "mad" else product, kind
        )

    def _on_bfind(self):
        value = self.read(self.operands[1])
        zeros = f"__builtin_clzl({value})"
        found = f"{zeros} - {64 - self.bits}" if "shiftamt" in self.modifiers else f"63 - {zeros}"
        return self.result(f"{value} ? {found} : -1", "u32")

    def _on_shf(self):
        low, high, by = map(self.read, self.operands[1:])
        by = f"({by} > 32 ? 32 : {by})" if "clamp" in self.modifiers else f"({by} & 31)"
        both = f"((u64){high} << 32 | {low})"
        return self.result(f"{both} << {by} >> 32" if "l" in self.modifiers else f"{both} >> {by}")

    def _on_atom(self):
        target, address, *values = self.operands if self.name == "atom" else ["_", *self.operands]
        (formula,) = (_ATOMICS[modifier] for modifier in self.modifiers if modifier in _ATOMICS)
        new = formula.format(x=self.read(values[0]), y=self.read(values[-1]))
        start = f"{_in_c(self.kind)} *at = {self.pointer(address)}, old = *at;"
        return f"{{ {start} *at = {new}; {self.write(target, 'old')} }}"

    _on_red = _on_atom

    def _on_shfl(self):
        (target, _, flag), way = self.operands[0].partition("|"), self.modifiers[1]
        value, by, clamp = map(self.read, self.operands[1:4])
        return (
            f"{{ int own = laneid, by = {by} & 31, segment = {clamp} >> 8 & 31, other = {_SHUFFLES[way]},"
            f" valid = other {'>=' if way == 'up' else '<='} (int)(own & segment | {clamp} & 31 & ~segment);"
            f" {self.write(target, f'meet_warp({value})[valid ? other : own]')}"
            f" {self.write(flag or '_', 'valid', 'pred')} }}"
        )

    def _on_vote(self):
        vote, mask = map(self.raw, self.operands[1:])
        ending = {"ballot": "", "any": " != 0", "all": f" == (u32){mask}"}[self.modifiers[1]]
        return self.result(f"ballot({vote}, {mask}){ending}")

    def _on_activemask(self):
        return self.result("1u << laneid")  # Between barriers, each thread runs alone.
