"""Every small mistake of arithmetic that a function's source allows."""

import ast
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
_SWAPPED = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
# Calls that give way to their first argument: a root, or a bound, is dropped.
_DROPPED = {"sqrt", "hypot", "clip", "minimum", "maximum", "fmin", "fmax"}
_SEQUENCES = (ast.JoinedStr, ast.List, ast.Tuple, ast.ListComp, ast.Set, ast.SetComp)
# A smaller number only keeps a division from zero, or a comparison from rounding.
_GUARD = 1e-5


@dataclass(frozen=True)
class Mutant:
    """One node of a file, by its position in `ast.walk`, and what it becomes."""

    file: str
    position: int
    lines: range
    function: str
    name: str

    def code(self):
        """The whole module, compiled with this mistake."""
        path = ROOT / "calib" / self.file
        tree = ast.parse(path.read_text())
        target = list(ast.walk(tree))[self.position]

        class Replace(ast.NodeTransformer):
            def visit(self, node):
                if node is not target:
                    return self.generic_visit(node)
                # The original stays, never run, as a closure must keep all its variables.
                if isinstance(node, ast.Call):
                    return ast.IfExp(ast.Constant(True), _mutated(node), node)
                return _mutated(node)

        return compile(ast.fix_missing_locations(Replace().visit(tree)), str(path), "exec")


def _called(node):
    return getattr(node.func, "attr", getattr(node.func, "id", ""))


def _is_no_quantity(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) or 0 < abs(node.value or 0) < _GUARD
    return isinstance(node, _SEQUENCES)


def _mutated(node):
    """The node with its mistake, or None if it allows none."""
    if isinstance(node, ast.BinOp) and not any(map(_is_no_quantity, (node.left, node.right))):
        if type(node.op) in _SWAPPED:
            return ast.copy_location(
                ast.BinOp(node.left, _SWAPPED[type(node.op)](), node.right), node
            )
        if isinstance(node.op, ast.Pow) and ast.unparse(node.right) == "2":
            return node.left
    if isinstance(node, ast.AugAssign) and type(node.op) in _SWAPPED:
        swapped = ast.AugAssign(node.target, _SWAPPED[type(node.op)](), node.value)
        return None if _is_no_quantity(node.value) else ast.copy_location(swapped, node)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        is_number = isinstance(node.operand, ast.Constant) or ast.unparse(node.operand) == "np.inf"
        return None if is_number else node.operand
    if isinstance(node, ast.Call) and _called(node) in _DROPPED and node.args:
        is_plain = ast.unparse(node.func).startswith(("np.", "math."))
        if is_plain and not any(map(_is_no_quantity, node.args)):
            return None if isinstance(node.args[0], ast.Starred) else node.args[0]
    return None


def _in_functions(node, function=""):
    """The nodes of function bodies, with their function's name; but none that only words a message."""
    if isinstance(node, ast.JoinedStr | ast.Raise | ast.Assert):
        return
    if isinstance(node, ast.Call) and _called(node) == "note":
        return
    if function:
        yield node, function
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        body = node.body if isinstance(node.body, list) else [node.body]
        for child in body:
            yield from _in_functions(child, function or getattr(node, "name", "lambda"))
    else:
        for child in ast.iter_child_nodes(node):
            yield from _in_functions(child, function)


def mutants_of(path):
    tree = ast.parse(path.read_text())
    positions = {id(node): position for position, node in enumerate(ast.walk(tree))}
    file = str(path.relative_to(ROOT / "calib"))
    seen = Counter()
    for node, function in _in_functions(tree):
        if (mutated := _mutated(node)) is not None:
            name = f"{file} {function}: {ast.unparse(node)} -> {ast.unparse(mutated)}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            lines = range(node.lineno, node.end_lineno + 1)
            yield Mutant(file, positions[id(node)], lines, function, name)
