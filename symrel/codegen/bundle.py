"""Gives generated code its runtime: by linking to the package, or by copying what it needs."""

import ast
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cache
from graphlib import TopologicalSorter
from importlib import resources
from itertools import groupby
from typing import NamedTuple

from symrel.algebra.graphs import reach
from symrel.codegen.pruning import without_branches
from symrel.program.interpreter import runtime_names

MODULE_NAME = "symrel_generated"
_PACKAGE = "symrel.runtime"
_IMPORT = re.compile(r"\n((?:from (?!symrel|__)\S+ )?import (?:\([^)]*\)|.*))")
_HEADING = f"""# {"=" * 98}
# The model ends here. The rest is the part of symrel's numerical runtime that it uses.
# {"=" * 98}"""


class Import(NamedTuple):
    module: str
    member: str  # empty where the module itself is imported
    alias: str


class Definition(NamedTuple):
    text: str
    needs: frozenset[str]
    imports: frozenset[Import]


def linked(source: str, given: Mapping[str, object]) -> dict[str, object]:
    """What the source defines, when it finds the runtime itself and the `given` names in place."""
    runtime = {private(name): held for name, held in runtime_names().items()}
    names = {"__name__": MODULE_NAME, **runtime, **given}
    exec(compile(source, "<symrel>", "exec"), names)
    return names


def bundled(source: str, unreachable: Set[str]) -> str:
    """A module, followed by each definition that it calls `_name` and what those need in turn.

    The source starts with a docstring and then its imports, to which those of the copies are added.
    The branches that lead to the `unreachable` routines are left out.
    """
    docstring, rest = source.split('\n"""\n\n', 1)
    header, code = rest.split("\n\n", 1)
    known = {name: _pruned(found, unreachable) for name, found in _definitions().items()}
    wanted = known.keys() & re.findall(r"(?<![\w.])_\w+", code)
    needed = set(reach(sorted(wanted), lambda name: known[name].needs))
    copies = dict.fromkeys(found for name, found in known.items() if name in needed)
    imports = set(_imports(ast.parse(header)).values()).union(*(copy.imports for copy in copies))
    head = f'{docstring}\n"""\n\n{_statements(imports)}\n\n{code.rstrip()}'
    # Constants and types stand together, without the blank lines that part definitions.
    runs = groupby((copy.text for copy in copies), lambda text: text.startswith(("_", "#")))
    texts = (("\n" if plain else "\n\n\n").join(run) for plain, run in runs)
    return "\n\n\n".join([head, _HEADING, *texts]) + "\n"


def _pruned(definition: Definition, unreachable: Set[str]) -> Definition:
    text = without_branches(definition.text, unreachable)
    return definition._replace(text=text, needs=definition.needs & {*re.findall(r"\w+", text)})


@cache
def imported_names() -> set[str]:
    """The names that the copies may import, which a module's own functions must not hide."""
    lines = (line for text in _texts().values() for line in _IMPORT.findall(text))
    return set(_imports(ast.parse("\n".join(lines))))


def private(name: str) -> str:
    """What a name of the runtime is called in a generated module."""
    return "_" + name.removeprefix("_")


def _texts() -> dict[str, str]:
    return {
        f"{_PACKAGE}.{folder.name}.{file.name.removesuffix('.py')}": file.read_text("utf-8")
        for folder in sorted(resources.files(_PACKAGE).iterdir(), key=str)
        if folder.is_dir()
        for file in sorted(folder.iterdir(), key=str)
        if file.name.endswith(".py")
    }


@cache
def _definitions() -> dict[str, Definition]:
    """Each top-level name of the runtime, after all that it needs."""
    texts = _texts()
    trees = {module: ast.parse(text) for module, text in texts.items()}
    before = {
        module: sorted(trees.keys() & {entry.module for entry in _imports(tree).values()})
        for module, tree in trees.items()
    }
    found: dict[str, Definition] = {}
    for module in TopologicalSorter(before).static_order():
        for name, definition in _copied(texts[module], trees[module]):
            if found.setdefault(name, definition) != definition:
                raise NameError(f"{module} defines {name[1:]}, as another runtime file does.")
    return found


def _copied(text: str, tree: ast.Module) -> Iterator[tuple[str, Definition]]:
    """A file's definitions, with an underscore put before every top-level name of the runtime."""
    imports = _imports(tree)
    names = {name: private(name) for node in tree.body for name in _defined(node)}
    for name, entry in imports.items():
        if entry.module.startswith(_PACKAGE):
            names[name] = private(entry.member)
    lines = text.encode().splitlines()  # the columns of a syntax tree count bytes
    for node in tree.body:
        uses = sorted(_names_in(node, lines), reverse=True)
        for row, column, name in uses:
            if name in names:
                line = lines[row - 1]
                lines[row - 1] = line[:column] + names[name].encode() + line[column + len(name) :]
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        while first > 1 and lines[first - 2].startswith(b"#"):  # the comment above it
            first -= 1
        used = {name for _, _, name in uses}
        copy = b"\n".join(lines[first - 1 : node.end_lineno]).decode()
        definition = Definition(
            copy.replace('TypeVar("', 'TypeVar("_'),
            frozenset(names[name] for name in used & names.keys()),
            frozenset(imports[name] for name in used & imports.keys() - names.keys()),
        )
        yield from ((names[name], definition) for name in _defined(node))


def _defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.Assign | ast.AnnAssign):
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        return [part.id for part in ast.walk(target) if isinstance(part, ast.Name)]
    return []


def _names_in(node: ast.stmt, lines: list[bytes]) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each name in a definition, its own included."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.lineno, lines[node.lineno - 1].index(b" ") + 1, node.name
    for part in ast.walk(node):
        if isinstance(part, ast.Name):
            yield part.lineno, part.col_offset, part.id


def _imports(tree: ast.Module) -> dict[str, Import]:
    """The top-level imports, by the name that each binds."""
    found = {}
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            origin = node.module if isinstance(node, ast.ImportFrom) else None
            for item in node.names:
                entry = Import(origin or item.name, item.name if origin else "", item.asname or "")
                found[item.asname or item.name.split(".")[0]] = entry
    return found


def _statements(imports: Iterable[Import]) -> str:
    """`__future__`, the standard library, then the others, in the usual order."""
    members: dict[tuple[bool, bool, str], list[str]] = {}
    for module, member, alias in sorted(imports, key=lambda x: (not x.member.isupper(), x.member)):
        key = (module.split(".")[0] not in sys.stdlib_module_names, bool(member), module)
        members.setdefault(key, []).append((member or module) + f" as {alias}" * bool(alias))
    groups: list[list[str]] = [[], [], []]
    for (foreign, partial, module), names in sorted(members.items()):
        line = f"from {module} " * partial + f"import {', '.join(names)}"
        groups[0 if module == "__future__" else 1 + foreign].append(line)
    return "\n\n".join("\n".join(group) for group in groups if group)
