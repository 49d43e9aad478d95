"""Dense algebra, and that no solve leaves it to NumPy's BLAS."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import blocklp
from asv_benchmarks.families import meshed
from blocklp._dense import inner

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
    left, right = np.random.default_rng(size).normal(size=(2, size))
    assert inner(left, right) == pytest.approx(left @ right)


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


def test_no_thread_count_changes_a_bit():
    def bits(threads):
        result = blocklp.solve(meshed(96, 12), method="interior", threads=threads)
        return result.x.tobytes() + result.row_duals.tobytes()

    with threadpool_limits(1, "blas"):
        alone = bits(1)
    with threadpool_limits(4, "blas"):
        assert bits(1) == bits(2) == bits(5) == alone
