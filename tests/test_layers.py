import ast
from pathlib import Path

import blocklp

# From the bottom up, as in docs/architecture.md. A layer may import itself and those before it.
LAYERS = (
    ("_errors", "_version", "_jit", "_sparse", "_lp", "_model"),
    ("_structure", "_certificates"),
    ("_factor", "_cholesky"),
    ("_control", "_options", "_result", "_dask"),
    ("_simplex",),
    ("_presolve",),
    ("_engine",),
    ("_starts",),
    ("_plan",),
    ("_formats",),
    ("_solve", "_analysis"),
    ("_forwarding", "_linprog", "_batch", "_inspect"),
    ("_cli", "interfaces", "__init__", "__main__"),
)
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports(node):
    """The modules that a syntax tree imports when it runs, so not those only for type checks."""
    if isinstance(node, ast.ImportFrom):
        yield node.module
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def sources():
    package = Path(blocklp.__file__).parent
    for path in package.rglob("*.py"):
        place = path.relative_to(package)
        yield place, list(imports(ast.parse(path.read_text("utf-8"))))


def test_imports_point_down():
    upward = [
        (str(place), module)
        for place, modules in sources()
        for module in modules
        if module.startswith("blocklp.")
        and HEIGHT[module.split(".")[1]] > HEIGHT[place.parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_only_the_jit_layer_imports_numba():
    users = {place.parts[0] for place, modules in sources() if "numba" in " ".join(modules)}
    assert users == {"_jit"}
