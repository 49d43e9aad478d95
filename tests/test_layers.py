import ast
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import blocklp

# From the bottom up, as in docs/architecture.md. A layer may import itself and those before it.
LAYERS = (
    (
        "_errors",
        "_version",
        "_machine",
        "_jit",
        "_sparse",
        "_dense",
        "_lp",
        "_names",
        "_noise",
        "_work",
    ),
    ("_team", "_structure", "_certificates"),
    ("_model",),
    ("_factor", "_cholesky"),
    ("_control", "_options", "_result", "_dask"),
    ("_simplex",),
    ("_presolve",),
    ("_engine",),
    ("_starts",),
    ("_plan",),
    ("_solve",),
    ("_analysis",),
    ("_formats",),
    ("_forwarding", "_linprog", "_batch", "_inspect"),
    ("_cli", "interfaces", "__init__", "__main__"),
)
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}

PACKAGE = Path(blocklp.__file__).parent
FILES = {
    path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
}


def imports(source):
    """Each module that a source imports anywhere, also in a function or only for type checks."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (module_at(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                inner = module_at(f"{node.module}.{alias.name}")
                yield inner if inner in FILES else module_at(node.module)


def module_at(name):
    parts = tuple(name.split("."))
    return (*parts, "__init__") if (*parts, "__init__") in FILES else parts


@cache
def all_imports():
    return {(user, used) for user in FILES for used in imports(FILES[user].read_text("utf-8"))}


def own_imports():
    return sorted((user, used) for user, used in all_imports() if used in FILES and used != user)


def cycle_among(pairs):
    """Between modules or folders. Each import counts where the two paths part."""
    needs = defaultdict(set)
    for user, used in pairs:
        depth = (
            next(
                at for at, (one, other) in enumerate(zip(user, used, strict=False)) if one != other
            )
            + 1
        )
        needs[".".join(user[:depth])].add(".".join(used[:depth]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_down():
    assert [pair for pair in own_imports() if HEIGHT[pair[1][1]] > HEIGHT[pair[0][1]]] == []


def test_no_modules_or_folders_import_each_other():
    assert cycle_among(own_imports()) is None


def test_no_start_knows_another():
    between = [
        (user, used)
        for user, used in own_imports()
        if user[1] == used[1] == "_starts" and len(used) > 3 and user[2] != used[2]
    ]
    assert between == []


def test_only_the_jit_layer_imports_numba():
    assert {user[1] for user, used in all_imports() if used[0] == "numba"} == {"_jit"}


@pytest.mark.parametrize("place", ["def late():", "if TYPE_CHECKING:"])
def test_hidden_imports_are_seen(place):
    found = imports(f"{place}\n    from blocklp._jit import cache, Struct")
    assert list(found) == [("blocklp", "_jit", "cache"), ("blocklp", "_jit", "__init__")]


def test_a_cycle_between_folders_is_seen():
    one_way = [(("a", "x"), ("b", "x"))]
    assert cycle_among(one_way) is None
    assert set(cycle_among([*one_way, (("b", "y"), ("a", "y"))])) == {"a", "b"}
