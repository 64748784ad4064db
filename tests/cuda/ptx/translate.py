"""translate.py FOLDER ARCHITECTURE OUT: the PTX that nvcc kept in FOLDER, as C for the simulator.

Each register is a variable of 64 bits, and each instruction one statement. Whatever is not known
here is an error. The kernel named in FAULTY gets a second copy with one wrong instruction.
"""

import re
import sys
from pathlib import Path

FAULTY = "weigh_slacks"
INTEGERS = "(?:[sub](?:8|16|32|64))"
REALS = "(?:f32|f64)"
SPECIAL = {"%tid.x": "sim_thread.x", "%ctaid.x": "sim_block.x", "%ntid.x": "sim_block_size.x"}
SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|"}
SIGNS |= {"xor": "^", "eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
OPPOSITES = {"neu": "eq", "ltu": "ge", "leu": "gt", "gtu": "le", "geu": "lt"}
SHARED_ARRAY = r"_ZZ\w+"  # a second in one kernel would not compile
IGNORED = r"\.(pragma|maxntid|minnctapersm|version|target|address_size) .*|[{})]|"


class Unknown(Exception):
    pass


def read(operand, kind):
    """As a C value of that type."""
    if re.fullmatch(r"0[fFdD][0-9A-Fa-f]{8,}", operand):
        bits = f"0x{operand[2:]}ULL"
    elif re.fullmatch(r"-?(0x[0-9A-Fa-f]+|\d+)U?", operand):
        bits = f"{int(operand.rstrip('U'), 0) % 2**64}ULL"
    elif operand.endswith("_param_0"):
        bits = "(uintptr_t)argument"
    elif re.fullmatch(SHARED_ARRAY, operand):
        bits = "0ULL"
    elif operand in SPECIAL or re.fullmatch(r"%[a-z]+\d+", operand):
        bits = SPECIAL.get(operand, f"_{operand[1:]}")
    else:
        raise Unknown
    return f"as_{kind}({bits})"


def write(operand, kind, value):
    return f"_{operand[1:]} = of_{kind}({value});"


def wider(kind):
    return f"{kind[0]}{2 * int(kind[1:])}"


def compare(how, a, b):
    if how in OPPOSITES:
        return f"!({compare(OPPOSITES[how], a, b)})"
    if how == "equ":
        return f"!({compare('ne', a, b)})"
    return f"({a} < {b} || {a} > {b})" if how == "ne" else f"{a} {SIGNS[how]} {b}"


def calculate(name, operands):
    """The type and the value of an instruction that only reads registers."""
    verb, *middle, kind = name.split(".")
    a, b, c = (read(operand, kind) for operand in [*operands, "0", "0"][:3])
    bits = [f"(uint64_t){value}" for value in (a, b, c)]  # these wrap, as PTX's integers do

    def is_(pattern):
        return re.fullmatch(pattern, name)

    if is_(rf"mov\.({INTEGERS}|{REALS}|pred)|cvta\.to\.global\.u64"):
        return kind, a
    if is_(rf"(add|sub|mul\.lo|and|or|xor)\.({INTEGERS}|pred)"):
        return kind, f"{bits[0]} {SIGNS[verb]} {bits[1]}"
    if is_(rf"(add|sub|mul|div)\.rn\.{REALS}|(div|rem)\.{INTEGERS}"):
        return kind, f"{a} {SIGNS[verb]} {b}"
    if is_(rf"mad\.lo\.{INTEGERS}"):
        return kind, f"{bits[0]} * {bits[1]} + {bits[2]}"
    if is_(r"mul\.wide\.[su](16|32)"):
        return wider(kind), f"{bits[0]} * {bits[1]}"
    if is_(r"mad\.wide\.[su]32"):
        return wider(kind), f"{bits[0]} * {bits[1]} + {read(operands[2], 'u64')}"
    if is_(r"mul\.hi\.[su]32"):
        return kind, f"({bits[0]} * {bits[1]}) >> 32"
    if is_(rf"neg\.{INTEGERS}"):
        return kind, f"-{bits[0]}"
    if is_(rf"not\.({INTEGERS}|pred)"):
        return kind, f"~{bits[0]}"
    if is_(rf"(min|max)\.{INTEGERS}"):
        return kind, f"{a} {'<' if verb == 'min' else '>'} {b} ? {a} : {b}"
    if is_(rf"(shl|shr)\.{INTEGERS}"):
        how = "left" if verb == "shl" else "signed" if kind[0] == "s" else "right"
        return kind, f"shift_{how}({bits[0]}, {read(operands[1], 'u32')})"
    if is_(r"bfi\.b(32|64)") and operands[2].isdigit() and operands[3].isdigit():
        start, length = map(int, operands[2:])
        mask = f"{(2**length - 1 << start) % 2**64}ULL"
        return kind, f"({bits[1]} & ~{mask}) | (shift_left({bits[0]}, {start}) & {mask})"
    if is_(rf"neg\.{REALS}|rcp\.rn\.{REALS}"):
        return kind, f"-{a}" if verb == "neg" else f"1 / {a}"
    if is_(r"rcp\.approx\.ftz\.f64"):
        return kind, f"rough_reciprocal({a})"
    if is_(rf"(abs|min|max)\.{REALS}|(sqrt|fma)\.rn\.{REALS}"):
        function = "f" * (not middle) + verb + "f" * (kind == "f32")
        return kind, f"{function}({', '.join([a, b, c][: len(operands)])})"
    if is_(rf"selp\.({INTEGERS}|{REALS})"):
        return kind, f"{read(operands[2], 'pred')} ? {a} : {b}"
    if is_(rf"setp\.((eq|ne|lt|le|gt|ge)\.({INTEGERS}|{REALS})|(eq|ne|lt|le|gt|ge)u\.{REALS})"):
        return "pred", compare(middle[0], a, b)
    if is_(rf"cvt\.({INTEGERS}\.{INTEGERS}|f64\.f32|rn\.{REALS}\.{INTEGERS}|rzi\.s32\.f64)"):
        return middle[-1], f"truncate_s32({a})" if middle[0] == "rzi" else a
    raise Unknown


def move(name, operands, site):
    """A load or a store. `site` numbers the instruction, for the count of traffic."""
    spaces = r"(\.global|\.param|\.shared)?"
    form = re.fullmatch(rf"(ld|st){spaces}(\.nc)?(\.v[24])?\.({INTEGERS}|{REALS})", name)
    if not form:
        raise Unknown
    stores, size = form[1] == "st", int(form[5][1:]) // 8
    registers = (operands[1] if stores else operands[0]).strip("{}").split(", ")
    base, _, offset = (operands[0] if stores else operands[1]).strip("[]").partition("+")
    address = f"{read(base, 'u64')} + {read(offset or '0', 'u64')}"
    checked = f"reach({address}, {size * len(registers)}, {int(stores)}, {site})"
    cell = f"(({form[5]} *)at)"
    moves = [
        f"{cell}[{i}] = {read(own, form[5])};" if stores else write(own, form[5], f"{cell}[{i}]")
        for i, own in enumerate(registers)
    ]
    shared = f"within(shared, sizeof shared, (uint32_t)({address}), {size * len(registers)})"
    at = {".param": f"place({address})", ".shared": shared}.get(form[2], checked)
    return f"{{ void *at = {at}; {' '.join(moves)} }}"


def statement(line, site):
    if registers := re.fullmatch(r"\.reg \.\w+ %([a-z]+)<(\d+)>;", line):
        return f"uint64_t {', '.join(f'_{registers[1]}{i} = 0' for i in range(int(registers[2])))};"
    if re.fullmatch(r"\$\w+:", line):
        return f"{line[1:]};"
    if guard := re.fullmatch(r"@(!?)(%p\d+) (.*)", line):
        return f"if ({guard[1]}{read(guard[2], 'pred')}) {statement(guard[3], site)}"
    if jump := re.fullmatch(r"bra(\.uni)? \$(\w+);", line):
        return f"goto {jump[2]};"
    if half := re.fullmatch(r"\{ \.reg \.b32 tmp; mov\.b64 \{(\S+), (\S+)\}, (\S+); \}", line):
        is_high = half[1] == "tmp"
        return write(half[1 + is_high], "b32", f"{read(half[3], 'b64')} >> {32 * is_high}")
    if array := re.fullmatch(rf"\.shared \.align (?:8|16) \.b8 {SHARED_ARRAY}\[(\d+)\];", line):
        return f"PTX_SHARED char shared[{array[1]}];"
    if line == "bar.sync 0;":
        return "sim_barrier();"
    if line == "ret;":
        return "return;"
    name, _, rest = line.removesuffix(";").partition(" ")
    operands = re.findall(r"\{[^}]*\}|[^, ]+", rest)
    if name.startswith(("ld.", "st.")):
        return move(name, operands, site)
    if "." not in name[1:] or not operands or not re.fullmatch(r"%[a-z]+\d+", operands[0]):
        raise Unknown
    return write(operands[0], *calculate(name, operands[1:]))


def kernels(text):
    """Each kernel's name, its argument's bytes and its statements."""
    found = []
    for site, raw in enumerate(text.splitlines()):
        line = " ".join(raw.partition("//")[0].split())
        if entry := re.fullmatch(r"(\.visible )?\.entry (\w+)\(", line):
            found.append([entry[2], 0, []])
        elif argument := re.fullmatch(r"\.param \.align 8 \.b8 \w+_param_0\[(\d+)\]", line):
            found[-1][1] = int(argument[1])
        elif not re.fullmatch(IGNORED, line) and not line.startswith((".global ", ".const ")):
            try:  # cuRAND's tables are skipped, and an operand that names one is unknown
                found[-1][2].append(statement(line, site))
            except (Unknown, IndexError):
                raise SystemExit(f"unknown PTX: {line[:200]}") from None
    return found


def spoiled(statements):
    """With the first operand of every multiply-add negated."""
    return [line.replace("fma(", "fma(-") for line in statements]


def translate(text):
    listed = kernels(text)
    listed += [[f"faulty{n}", size, spoiled(body)] for n, size, body in listed if FAULTY in n]
    lines = ['#include "tests/cuda/ptx/instructions.h"']
    for name, _, body in listed:
        lines += [f"static void run{name}(const void *argument) {{", *body, "}"]
    rows = "".join(f'{{"{name}", run{name}, {size}}}, ' for name, size, _ in listed)
    return "\n".join([*lines, f"const ptx_kernel ptx_kernels[] = {{{rows}{{0}}}};\n"])


def kept(folder, architecture):
    """nvcc names the files by architecture only where there are several."""
    files = sorted(Path(folder).glob(f"*.compute_{architecture}.ptx"))
    return files or sorted(Path(folder).glob("*.ptx"))


if __name__ == "__main__":
    whole = "\n".join(file.read_text() for file in kept(*sys.argv[1:3]))
    Path(sys.argv[3]).write_text(translate(whole))
