"""Helpers for the tests of file formats."""

import highspy
import numpy as np

ARRAYS = ("c", "row_lower", "row_upper", "col_lower", "col_upper")


def assert_same_numbers(model, other):
    for name in (*ARRAYS, "offset", "maximize"):
        np.testing.assert_array_equal(getattr(model, name), getattr(other, name), name)
    assert model.shape == other.shape and (model.A != other.A).nnz == 0


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    return highs


def highs_with(model):
    lp, highs = highspy.HighsLp(), quiet_highs()
    lp.num_row_, lp.num_col_ = model.shape
    lp.col_cost_, lp.offset_ = model.c, model.offset
    lp.col_lower_, lp.col_upper_ = model.col_lower, model.col_upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = model.A.indptr, model.A.indices
    lp.a_matrix_.value_ = model.A.data
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    highs.passModel(lp)
    return highs


def optimum(model):
    """HiGHS's optimal value, or else its status in lower case."""
    if model.shape == (0, 0):
        return model.offset
    highs = highs_with(model)
    highs.run()
    status = highs.getModelStatus().name[1:].lower()
    return highs.getObjectiveValue() if status == "optimal" else status
