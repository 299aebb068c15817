"""Read a function's text: the names that it uses, and digests that comments and line numbers do not change."""

from __future__ import annotations
import __future__

import ast
import bisect
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

from .recipe import digest

# These vary with the layout of the lines, and with whether a module was imported in the same notebook cell.
FILLERS = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
REMARKS = {"annotation", "returns", "type_comment", "kind"}  # fields of a syntax tree that change no result
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
UNUSED_LINE = 10**7


class Names(NamedTuple):
    globals: set[str]
    attributes: set[str]
    assigned: set[str]  # globals, variables of the closure, and attributes of anything but `self`


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> Names:
    names = Names(set(), set(), set())
    for inner in _within(code):
        steps = _steps(inner)
        for i, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL") and not step.argval.startswith("__"):
                names.globals.add(step.argval)
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                names.attributes.add(step.argval)
            if step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars):
                names.assigned.add(step.argval)
            if step.opname == "STORE_ATTR" and not _is_of_self(steps[: i + 1]):
                names.assigned.add(step.argval)
    return names


def _is_of_self(steps: list[dis.Instruction]) -> bool:
    """Whether the last step assigns to `self.x`. For `self.x += 1` the owner was loaded before x was read."""
    owner = steps[-2]
    if owner.opname in ("SWAP", "ROT_TWO"):
        reads = [i for i, step in enumerate(steps) if (step.opname, step.argval) == ("LOAD_ATTR", steps[-1].argval)]
        owner = next((steps[i - 2] for i in reversed(reads) if steps[i - 1].opname in ("COPY", "DUP_TOP")), owner)
    return "self" in (owner.argval[-1:] if isinstance(owner.argval, tuple) else [owner.argval])


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in FILLERS]


@functools.lru_cache(maxsize=1024)
def bytecode_of(code: CodeType) -> str:
    """It compares only within one version of Python."""
    steps, notes = _steps(code), list[Any]([code.co_varnames, code.co_argcount])
    offsets = [step.offset for step in steps]
    for step in steps:
        value = step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = bisect.bisect_left(offsets, value)
        elif isinstance(value, CodeType):
            value = bytecode_of(value)
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        elif step.opname == "STORE_NAME" and value in ("__firstlineno__", "__qualname__", "__doc__"):
            notes.pop()
        notes.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), value))
    return digest(notes)


def source_of(code: CodeType) -> str | None:
    """None unless its file has a function that compiles to this very code: the file may have been edited since."""
    linecache.checkcache(code.co_filename)
    text, flags = "".join(linecache.getlines(code.co_filename)), code.co_flags & __future__.annotations.compiler_flag
    for compiled, node in _functions_in(text, flags):
        if compiled.co_name == code.co_name and bytecode_of(compiled) == bytecode_of(code):
            return digest(_outline([node.args, node.body]))
    return None


@functools.lru_cache(maxsize=32)
def _functions_in(text: str, flags: int) -> list[tuple[CodeType, Any]]:
    """Each is first given a line of its own, which tells two lambdas on one line apart once they are compiled."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user saw them when it was first compiled
            tree = ast.parse(text)
            nodes = dict(enumerate((node for node in ast.walk(tree) if isinstance(node, FUNCTIONS)), UNUSED_LINE))
            for line, node in nodes.items():
                for part in node, *getattr(node, "decorator_list", ()):
                    part.lineno, part.end_lineno = line, line + 1
            module = compile(tree, "", "exec", flags | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return []
    return [(code, nodes[code.co_firstlineno]) for code in _within(module) if code.co_firstlineno in nodes]


def _outline(node: Any) -> Any:
    """Unlike `ast.dump`, it is the same in every Python, since the fields that a later one adds are empty."""
    if isinstance(node, list):
        is_docstring = [isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant) for each in node]
        return [_outline(each) for each, skip in zip(node, is_docstring, strict=True) if not skip]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: value for name, value in ast.iter_fields(node) if name not in REMARKS and value not in (None, [])}
    return type(node).__name__, {name: _outline(value) for name, value in fields.items()}
