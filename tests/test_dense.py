"""Dense algebra, and that no solve leaves it to NumPy's BLAS."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import blocklp
from blocklp._dense import gram, inner, product, solved

PACKAGE = Path(blocklp.__file__).parent
BLAS_NAMES = {"dot", "vdot", "vecdot", "matmul", "matvec", "tensordot", "linalg"}

# Only a run can tell a dense `@` from a sparse one, so this imports blocklp with each one watched.
WATCHED_SOLVES = """
import ast, builtins, sys
from importlib.machinery import SourceFileLoader
import scipy.sparse as sp

def watched(left, right, place):
    if not sp.issparse(left) and not sp.issparse(right):
        sys.exit(f"a dense @ in {place}")
    seen.add(place)
    return left @ right

class Watch(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        place = ast.Constant(f"{self.module}:{node.lineno}")
        return ast.Call(ast.Name("watched", ast.Load()), [node.left, node.right, place], [])

def get_code(loader, name, plain=SourceFileLoader.get_code):
    if not name.startswith("blocklp.") or " @ " not in (source := loader.get_source(name)):
        return plain(loader, name)
    watch = Watch()
    watch.module = name
    return compile(ast.fix_missing_locations(watch.visit(ast.parse(source))), loader.path, "exec")

seen, builtins.watched, SourceFileLoader.get_code = set(), watched, get_code
import blocklp
from asv_benchmarks.families import expansion
from tests.faults.paths import PATHS

for path in PATHS.values():
    path.prepare()
    path.attempt()
blocklp.solve(expansion(720, 1), threads=1)
blocklp.linprog([-1, -2], A_ub=[[1, 1], [1, 3]], b_ub=[4, 6])
print(len(seen))
"""


@pytest.mark.parametrize("size", [0, 1, 7, 101])
def test_results_are_numpys(size):
    rng = np.random.default_rng(size)
    tall, square = rng.normal(size=(size + 5, size)), rng.normal(size=(size, size))
    long, short = rng.random(size + 5), rng.normal(size=size)
    assert inner(long, long) == pytest.approx(long @ long)
    np.testing.assert_allclose(product(tall, short), tall @ short, atol=1e-11)
    np.testing.assert_allclose(product(long, tall), long @ tall, atol=1e-11)
    np.testing.assert_allclose(gram(tall, long), (tall.T * long) @ tall, atol=1e-11)
    for rhs in (short, tall.T):
        np.testing.assert_allclose(square @ solved(square, rhs), rhs, atol=1e-9)


def test_a_zero_pivot_is_passed_over_unless_the_matrix_is_singular():
    assert solved(np.array([[0.0, 2], [4, 0]]), np.ones(2)).tolist() == [0.25, 0.5]
    assert not np.isfinite(solved(np.ones((2, 2)), np.arange(2.0))).any()


def test_no_source_names_numpys_blas():
    uses = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and (node.attr in BLAS_NAMES or ast.unparse(node) == "np.inner")
    ]
    assert uses == []


def test_no_solve_multiplies_dense_arrays_by_blas():
    command = [sys.executable, "-c", WATCHED_SOLVES]
    run = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert int(run.stdout) > 20
