"""HiGHS's view of repairs and infeasible subsets."""

import copy
import itertools
import warnings

import highspy
import numpy as np
import scipy.sparse as sp

import blocklp
from blocklp import Model
from tests.random_lps import highs_solve, random_lp


def lps_with_status(status, count):
    """Seeds and random models."""
    models = ((seed, random_lp(seed)) for seed in itertools.count())
    return itertools.islice((pair for pair in models if highs_solve(pair[1])[0] == status), count)


def infeasible_lps(count):
    return lps_with_status("infeasible", count)


def public_infeasible(shared_data):
    """Names and models. cplex2 is infeasible by less than any solver's tolerance."""
    for path in sorted((shared_data / "infeasible").glob("*.mps.gz")):
        if (name := path.name.split(".")[0]) != "cplex2":
            with warnings.catch_warnings(action="ignore", category=blocklp.InputWarning):
                model = blocklp.read(path)
            yield name, model


def highs_solve_file(path):
    """The status in lower case, and the objective if optimal, at HiGHS's default settings."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.resetGlobalScheduler(True)
    highs.run()
    status = highs.getModelStatus().name[1:].lower()
    return status, highs.getObjectiveValue() if status == "optimal" else None


def elastic_model(model, weights=None):
    """The LP whose minimum is the least repair, built row by row from the definition."""
    activity = model.A @ np.clip(0, model.col_lower, model.col_upper)
    added = []
    for row, (lower, upper) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        weight = (weights or {}).get(row)
        if weight == np.inf:
            continue
        if activity[row] < lower - 1e-11:
            added.append((row, 1.0, (weight or 1) / (lower - activity[row])))
        elif activity[row] > upper + 1e-11:
            added.append((row, -1.0, (weight or 1) / (activity[row] - upper)))
        elif weight:
            sides = (1.0, lower), (-1.0, upper)
            added += [(row, s, weight / (abs(b) or 1)) for s, b in sides if np.isfinite(b)]
    rows, signs, prices = np.reshape(added, (-1, 3)).T
    count = len(added)
    columns = sp.csc_array((signs, (rows.astype(int), np.arange(count))), (model.shape[0], count))
    return Model(
        np.r_[0 * model.c, prices],
        sp.hstack([model.A, columns]),
        model.row_lower,
        model.row_upper,
        np.r_[model.col_lower, np.zeros(count)],
        np.r_[model.col_upper, np.full(count, np.inf)],
    )


def best_repaired(model, elastic, total):
    """The status and best objective over all repairs with that total, by an extra row."""
    return highs_solve(
        Model(
            np.r_[model.c, np.zeros(elastic.shape[1] - model.shape[1])],
            sp.vstack([elastic.A, sp.csr_array(elastic.c[None])]),
            np.r_[elastic.row_lower, -np.inf],
            np.r_[elastic.row_upper, total * (1 + 1e-12)],
            elastic.col_lower,
            elastic.col_upper,
            model.maximize,
            offset=model.offset,
        )
    )


def without(model, noun, member):
    """The model with one bound made infinite."""
    relaxed, label = copy.copy(model), f"{noun}_{member.side}"
    setattr(relaxed, label, getattr(model, label).copy())
    at = getattr(model, f"{noun}_names").find(member.name)
    getattr(relaxed, label)[at] = -np.inf if member.side == "lower" else np.inf
    return relaxed


def members(subset):
    return [("row", row) for row in subset.rows] + [("col", column) for column in subset.columns]
