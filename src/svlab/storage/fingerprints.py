"""Hash one definition in a researcher's file, so that editing another definition reruns nothing.

The digest covers the statement that holds the definition, and every top-level statement that it refers to by
name, however indirectly. A statement that only has side effects, such as `TABLE["a"] = 1`, is covered
wherever it might matter. Comments, docstrings and layout are not covered, and neither are imported modules.
"""

import ast
import functools
import hashlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from svlab.storage.scripts import read_script

_REFLECTION = frozenset({"eval", "exec", "globals", "vars"})
"""Code that calls one of these may use any name in the file."""
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class _Statement(NamedTuple):
    lines: range
    text: str
    """The statement without its comments, docstrings and layout."""
    binds: frozenset[str]
    uses: frozenset[str]
    is_plain: bool
    """Whether the statement does nothing but bind its names."""


def _drop_docstrings(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.copy_location(ast.Pass(), node.body[0])]


def _bound_names(node: ast.AST) -> set[str]:
    """Return the names that a top-level statement binds, also inside an `if` or a loop."""
    if isinstance(node, _DEFINITIONS):
        declared = (name for inner in ast.walk(node) if isinstance(inner, ast.Global) for name in inner.names)
        return {node.name, *declared}
    if isinstance(node, ast.alias):
        return {(node.asname or node.name).partition(".")[0]}
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return {node.id}
    return set().union(*map(_bound_names, ast.iter_child_nodes(node)))


def _is_plain(node: ast.stmt) -> bool:
    if isinstance(node, ast.Import | ast.ImportFrom):
        return all(alias.name != "*" for alias in node.names)
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        parts = (part for target in targets for part in ast.walk(target))
        return not any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts)
    return isinstance(node, _DEFINITIONS)


def _runs_only_as_a_script(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'" and not node.orelse


@functools.lru_cache(32)
def _statements(source: bytes) -> list[_Statement]:
    tree = ast.parse(source)
    _drop_docstrings(tree)
    found = []
    for node in tree.body:
        if _runs_only_as_a_script(node):
            continue
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        uses = frozenset(part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        lines = range(first, (node.end_lineno or first) + 1)
        found.append(
            _Statement(lines, ast.unparse(node), frozenset(_bound_names(node)), uses, _is_plain(node))
        )
    return found


def definition_digest(path: Path, names: Collection[str] = (), lines: Collection[int] = ()) -> str:
    """Return a digest of the top-level statements that bind these `names` or hold these `lines`."""
    statements = _statements(read_script(path)[0])
    covered = [each for each in statements if not each.is_plain or any(line in each.lines for line in lines)]
    while True:
        needed = set(names).union(*(each.uses for each in covered))
        reached = [
            each for each in statements if each in covered or each.binds & needed or needed & _REFLECTION
        ]
        if len(reached) == len(covered):
            break
        covered = reached
    texts = [statement.text for statement in covered]
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]
