"""Structure arguments: listed blocks, labels, the validity rule and end-block tags."""

import copy
import pickle

import numpy as np
import pytest

from blocklp import InputError, Model, Structure
from blocklp._structure.hierarchy import MINUS, PLUS, TAG_NAMES, Hierarchy
from blocklp._structure.listing import MAX_DEPTH
from blocklp._structure.structure import resolve
from blocklp._structure.tags import count_end_blocks, tagged
from blocklp._structure.validity import find_misfit
from tests.block_matrices import BLOCKS, canonical, company, disguised, mutated, network


def model_of(matrix):
    return Model(np.zeros(np.shape(matrix)[1]), matrix, 0, 0)


def homes(structure, model):
    hierarchy, names = resolve(structure, model), structure.block_names
    return [names[at] for at in hierarchy.row_home], [names[at] for at in hierarchy.col_home]


def test_blocks_come_in_any_order_by_name_or_index_and_survive_pickling():
    blocks = copy.deepcopy(BLOCKS[::-1])
    blocks[0]["columns"] = np.array([2, 3])
    blocks[1]["columns"] = [0, "x2"]
    del blocks[2]["rows"]
    structure = pickle.loads(pickle.dumps(Structure(blocks)))
    assert repr(structure) == "<Structure: 3 blocks: 'company', 'south', 'north'>"
    assert homes(structure, company()) == (
        ["company", "north", "south"],
        ["north", "north", "south", "south"],
    )


@pytest.mark.parametrize(
    ("block", "change", "message"),
    [
        (1, {"name": "south"}, "two blocks are named 'south'"),
        (1, {"name": 3}, r"blocks\[1\] needs a string"),
        (1, {"parent": "west"}, "parent 'west', which is not a block"),
        (1, {"parent": "north"}, "'north' is its own ancestor"),
        (0, {"parent": "south", "linked_by": "rows"}, "its own ancestor"),
        (1, {"parent": None}, "both have no parent"),
        (1, {"linked_by": "row"}, "'rows' or 'columns', not 'row'"),
        (1, {"colums": []}, "unknown key 'colums'"),
        (1, {"rows": "n1"}, "must be a list"),
        (1, {"rows": ["n2"]}, "'north' lists row 'n2', which is not in the model"),
        (1, {"rows": [3]}, "lists row 3, but the model has 3 rows"),
        (1, {"rows": [-1]}, "neither a name nor an index"),
        (1, {"rows": [True]}, "neither a name nor an index"),
        (1, {"rows": [1, 2]}, "row 's1' is listed twice, in blocks 'south' and 'north'"),
        (1, {"columns": ["x1"]}, "row 'n1' of block 'north' .* column 'x2' of block 'company'"),
        (1, {"linked_by": "columns"}, "row 'steel' of block 'company' .* 'x1' of block 'north'"),
        (1, {"kind": "tree"}, "unknown kind 'tree'"),
        (0, {"kind": "narrow"}, "has children"),
    ],
)
def test_refusals_name_the_cause(block, change, message):
    blocks = copy.deepcopy(BLOCKS)
    blocks[block] |= change
    with pytest.raises(InputError, match=message):
        resolve(Structure(blocks), company())


def allows(parent, sign, row_block, column_block):
    row_sign, column_sign = PLUS, MINUS
    while row_block != column_block:
        if row_block > column_block:
            row_sign, row_block = sign[row_block], parent[row_block]
        else:
            column_sign, column_block = sign[column_block], parent[column_block]
    return row_sign == PLUS and column_sign == MINUS


@pytest.mark.parametrize("seed", range(8))
def test_the_validity_rule_agrees_with_climbing_the_tree(seed):
    rng, count = np.random.default_rng(seed), 14
    parent = np.r_[-1, [rng.integers(max(0, at - 4), at) for at in range(1, count)]]
    sign = np.r_[MINUS, rng.integers(0, 2, count - 1)]
    for row, column in np.ndindex(count, count):
        hierarchy = Hierarchy.untagged(parent, sign, np.array([row]), np.array([column]))
        fits = find_misfit(canonical([[1]]), hierarchy) is None
        assert fits == allows(parent, sign, row, column)


def test_labels_imply_the_other_side():
    expected = ["root", "4", "b"], ["4", "4", "b", "b"]
    assert homes(Structure.from_labels(rows=[None, 4, "b"]), company()) == expected
    assert homes(Structure.from_labels(columns=[4.0, 4, "b", "b"]), company()) == expected
    scenarios = model_of(company().A.T)
    structure = Structure.from_labels(rows=[4, 4, "b", "b"])
    assert homes(structure, scenarios) == expected[::-1]
    assert resolve(structure, scenarios).sign[2:].tolist() == [PLUS, PLUS]


def test_labels_with_linking_rows_and_columns_take_two_levels():
    model = model_of([[1, 1, 1], [1, 1, 0], [1, 0, 1]])
    structure = Structure.from_labels(rows=np.array([-1, 0, 1]))
    assert homes(structure, model) == (["root", "0", "1"], ["border", "0", "1"])
    assert resolve(structure, model).parent.tolist() == [-1, 0, 1, 1]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({}, "needs labels"),
        ({"rows": [0, 1]}, "labels 2 rows, but the model has 3"),
        ({"rows": [0, 1, np.nan]}, r"rows\[2\] is nan"),
        ({"rows": [0, 1, -2]}, r"rows\[2\] is -2"),
        ({"rows": [0, 1, "1"]}, "both as a number and as a string"),
        ({"rows": [-1, 0, 1], "columns": [0, 1, 1, 1]}, "row 'n1' of block '0'"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        resolve(Structure.from_labels(**labels), company())


def cell(kind):
    rng = np.random.default_rng(0)
    arcs = network(rng, 20, 50).toarray()
    if kind == "narrow":
        return np.kron(np.eye(5), np.ones((1, 3)))
    if kind == "dense":
        return rng.uniform(1, 2, (5, 7))
    if kind == "two_component":
        arcs[0, 0] *= 1 + 1e-9
    if kind == "sparse":
        arcs[5, 0] = 1
    return np.c_[arcs, np.eye(20)]


@pytest.mark.parametrize("by_rows", [False, True])
@pytest.mark.parametrize("kind", TAG_NAMES)
def test_tags_see_through_scaling_and_kinds_are_checked(kind, by_rows):
    matrix = disguised(canonical(cell(kind)))[0]
    model = model_of(matrix.T if by_rows else matrix)
    hierarchy = tagged(model.A, resolve(Structure([{"name": "all"}]), model))
    assert count_end_blocks(hierarchy) == {kind: 1}
    special = ["narrow", "transport", "two_component"]
    assert hierarchy.row_wise[0] == (by_rows and kind in special)
    for at, asked in enumerate(special):
        structure = Structure([{"name": "all", "kind": asked}])
        if kind in special[: at + 1]:
            assert count_end_blocks(resolve(structure, model)) == {asked: 1}
        else:
            with pytest.raises(InputError, match=f"'all' is not of kind '{asked}'"):
                resolve(structure, model)


def test_an_odd_cycle_of_ones_is_no_transport_block():
    model = model_of([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    hierarchy = tagged(model.A, resolve(Structure([{"name": "all"}]), model))
    assert count_end_blocks(hierarchy) == {"two_component": 1}


def chain(depth):
    links = [{"name": str(at + 1), "parent": str(at), "linked_by": "rows"} for at in range(depth)]
    links[-1]["columns"] = [0]
    return [*links[::-1], {"name": "0"}]


def test_depth_is_limited_but_needs_no_recursion():
    assert resolve(Structure(chain(MAX_DEPTH)), model_of([[1]])).col_home[0] == MAX_DEPTH
    with pytest.raises(InputError, match="depth limit"):
        Structure(chain(MAX_DEPTH + 1))


def test_mutated_arguments_give_a_hierarchy_or_an_input_error():
    rng, model, fitted = np.random.default_rng(0), company(), 0
    for _ in range(1500):
        try:
            if rng.random() < 0.7:
                structure = Structure(mutated(rng, BLOCKS))
            else:
                structure = Structure.from_labels(rows=mutated(rng, [-1, 0, 1]))
            hierarchy = tagged(model.A, resolve(structure, model))
        except InputError:
            continue
        fitted += 1
        assert hierarchy.block_count == len(structure.block_names)
    assert 20 < fitted < 1400
