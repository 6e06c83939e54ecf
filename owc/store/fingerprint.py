"""Fingerprints of source code: what a module and the owc modules that it imports say.

They are taken from syntax trees, so comments, docstrings, quotes and line breaks do not count.
`ast.dump` is not used, because its text changes between Python versions.
"""

import ast
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from owc.store.layout import canonical_json, digest

SOURCE_ROOT = Path(__file__).resolve().parents[2]
# It counts only where it is named, as by figures: a new entry in it changes no result.
DESCRIPTIONS = "owc.quantities"
_IMPORTS = (ast.Import, ast.ImportFrom)
_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores"}


def fingerprint(hashes: dict[str, str]) -> str:
    """One hash for the result of `source_hashes`."""
    return digest(canonical_json(hashes))


def source_hashes(*modules: str, root: Path = SOURCE_ROOT) -> dict[str, str]:
    """A short hash for each of `modules` and each owc module that they import, however deeply."""
    hashes: dict[str, str] = {}
    waiting, seen = list(modules), set()
    listing = cache(lambda *folder: _names_in(root.joinpath(*folder)))
    while waiting:
        module = waiting.pop()
        if module not in seen and (parts := _source_file(module, listing)):
            path = root.joinpath(*parts)
            hashes[module], imports = _parse(path.read_bytes(), path, module)
            waiting.extend(imports - {DESCRIPTIONS})
        seen.add(module)
    return dict(sorted(hashes.items()))


def _source_file(module: str, listing: Callable[..., set[str]]) -> tuple[str, ...] | None:
    """Looked up in listings, because on macOS the class Table would otherwise find table.py."""
    *package, name = parts = module.split(".")
    if parts[0] != "owc" or not all(part.isidentifier() for part in parts):
        return None
    if name in listing(*package) and "__init__.py" in listing(*parts):
        return (*parts, "__init__.py")
    return (*package, f"{name}.py") if f"{name}.py" in listing(*package) else None


def _names_in(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()} if folder.is_dir() else set()


@cache
def _parse(source: bytes, path: Path, module: str) -> tuple[str, frozenset[str]]:
    """A module's hash, and the names that it imports."""
    tree = _without_declaration(ast.parse(source, filename=path))
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imports: set[str] = set()

    def spell(node: Any) -> str:
        """Empty fields are left out: new Python versions add such fields to old syntax."""
        if not isinstance(node, ast.AST):
            return ascii(node)
        kind: Any = type(node)
        fields = []
        if isinstance(node, _IMPORTS):
            imports.update(_imported_names(node, package))
        for name in _field_names(kind):
            value = getattr(node, name, None)
            if isinstance(value, list):
                if items := value and [spell(v) for v in value if not _says_nothing(v, kind)]:
                    fields.append(f"{name}=[{','.join(items)}]")
            elif value is not None:
                fields.append(f"{name}={spell(value)}")
        return f"{kind.__name__}({','.join(fields)})"

    return digest(spell(tree))[:12], frozenset(imports)


def _without_declaration(tree: ast.Module) -> ast.Module:
    """A stage's module less `STAGE = ...` and what only that uses, such as checks and resources."""
    defines = {name: statement for statement in tree.body for name in _defined_names(statement)}
    if "STAGE" not in defines:
        return tree

    def needed_by(statements: list[ast.stmt]) -> list[ast.stmt]:
        for statement in statements:  # the list grows while it is read
            used = (node.id for node in ast.walk(statement) if isinstance(node, ast.Name))
            found = dict.fromkeys(defines[name] for name in used if name in defines)
            statements += [other for other in found if other not in statements]
        return statements

    declared = needed_by([defines["STAGE"]])
    kept = needed_by([s for s in tree.body if s not in declared or s is defines.get("compute")])
    return ast.Module([statement for statement in tree.body if statement in kept], [])


def _defined_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name for alias in statement.names]
    if isinstance(statement, ast.Assign):
        return [target.id for target in statement.targets if isinstance(target, ast.Name)]
    return [statement.name] if isinstance(statement, ast.FunctionDef) else []


@cache
def _field_names(kind: Any) -> list[str]:
    return sorted(set(kind._fields) - _IGNORED_FIELDS)


def _says_nothing(node: Any, parent: type[ast.AST]) -> bool:
    """Docstrings, and imports that only a type checker sees."""
    if parent is ast.JoinedStr:  # some versions pad f-strings with empty text
        return isinstance(node, ast.Constant) and node.value == ""
    if isinstance(node, ast.If) and not node.orelse:
        return isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _imported_names(node: ast.Import | ast.ImportFrom, package: str) -> list[str]:
    """Every name that may be a module: in `from a import b`, both a and a.b."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    anchor = [package.rsplit(".", node.level - 1)[0]] if node.level else []
    source = ".".join(anchor + ([node.module] if node.module else []))
    return [source, *(f"{source}.{alias.name}" for alias in node.names)]
