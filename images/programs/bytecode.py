"""Compiles Python sources. Reads pairs of a path and a source, and writes pairs of a path and its bytecode.

Each field follows its length. The bytecode is empty for a source that does not compile.
"""
import sys

# The working directory must not supply modules.
sys.path = [folder for folder in sys.path if folder]

import marshal
import os
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash

# Python checks such a file against the hash of its source, and ignores the mtime (PEP 552).
CHECKED_HASH = (0b11).to_bytes(4, "little")


def read_field():
    length = sys.stdin.buffer.read(4)
    return sys.stdin.buffer.read(int.from_bytes(length, "big")) if length else None


def write_field(data):
    sys.stdout.buffer.write(len(data).to_bytes(4, "big") + data)
    sys.stdout.buffer.flush()


def bytecode_of(path, source):
    try:
        code = compile(source, path, "exec", dont_inherit=True)
        return MAGIC_NUMBER + CHECKED_HASH + source_hash(source) + marshal.dumps(code)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return b""


# The first use of the compiler sets up its types, which the children need not repeat.
compile("pass", "", "exec")
for name in iter(read_field, None):
    text = read_field()
    # marshal's output depends on what the process has compiled before, so each file gets a process of its own.
    if os.fork() == 0:
        write_field(os.fsencode(cache_from_source(os.fsdecode(name))))
        write_field(bytecode_of(os.fsdecode(name), text))
        os._exit(0)
    if os.wait()[1] != 0:
        sys.exit("the compiler failed on " + os.fsdecode(name))
