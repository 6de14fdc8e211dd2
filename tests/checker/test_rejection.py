"""Every hypothesis is checked: each proof here breaks exactly one."""

import base64
import math
import zlib

import pytest
from checker.handmade import FIBONACCI, POLLICOTT, block, certificate, cones, family, level, proof

from lyapcvx import LimitError, VerificationError

DIAGONAL = [[[1, 0], [0, 2]]]
TRIANGULAR = [[[1, 1], [0, 2]]]
NILPOTENT = [[[0, 1], [0, 0]], [[1, 1], [1, 1]]]
SCALAR = [certificate("scalar")]
ONE_SET, TWO_SETS = [[0, 1]], [[0], [1]]


def alpha(**changes):
    return certificate("alpha", **{"k": 1, "x": [1, 1], "partition": ONE_SET} | changes)


def polynomial(**changes):
    witness = {"v": [1, 1], "coefficients": [0], "rho": 2, "order": 4, "intervals": 8}
    return certificate("polynomial", **witness | changes)


def spread(*supports, transposed=False):
    return cones([1, 1], spread={"trunk": [0], "supports": supports, "supports_transposed": transposed})


def sparse(size, rows, columns, values):
    return {"size": size, "rows": rows, "columns": columns, "values": values}


def on_cone(**changes):
    """A = [[1, 0], [0, 1/2]] keeps the cone spanned by (1, 1) and (1, −2)."""
    lifted = [[["5/6", "1/3"], ["1/6", "2/3"]]]
    cone = {"generators": [["1", "1"], ["1", "-2"]], "matrices": lifted, "functional": ["1", "0"]}
    document = proof([[[5 / 6, 1 / 3], [1 / 6, 2 / 3]]], certificate("power", n=2**60))
    return document | {"cone": cone | {"family": family([[[1, 0], [0, 0.5]]])} | changes}


FALSE = {
    "claims λ ≥ 0.7, but": proof([[[2]]], *SCALAR, lower=0.7),
    "block 0: it claims λ ≤ 0.6931471805599453, but": proof([[[2]]], *SCALAR, upper=math.log(2)),
    "the proof: it claims λ ≤ 0.5": proof([[[2]]], *SCALAR) | {"upper": 0.5},
    "claims λ ≤ -inf": proof([[[5e-324]]], *SCALAR, upper="-inf"),
    "claims λ ≥ inf": proof([[[2]]], *SCALAR, lower="inf"),
    "proves only λ ≥ -inf": proof(
        [[[3, 1, 4], [7, 5, 12], [11, 2, 13]]], certificate("determinant"), lower=-99
    ),
    "claims λ ≤ 1e+300": proof(
        POLLICOTT, certificate("gamma", k=1, v=[1, 1], log_weights=[-1e308, 0]), upper=1e300
    ),
    "converged: it is untrue": proof([[[2]]], *SCALAR, lower=0, upper=1) | {"converged": True, "tol": 0.5},
    "upper: expected a finite double, not nan": proof([[[2]]], *SCALAR) | {"upper": math.nan},
    "expected finite doubles, not inf": proof([[[math.inf]]], *SCALAR),
    "expected finite doubles, not True": proof([[[True]]], *SCALAR),
    "expected finite doubles, not 9007199254740993": proof([[[2**53 + 1]]], *SCALAR),
    "expected 2 entries, not 1": proof([[[1, 2], [3]]]),
    "listed twice": proof([sparse(1, [0, 0], [0, 0], [1, 2])]),
    "from 0 to 0, not -1": proof([sparse(1, [-1], [0], [1])]),
    "a probability is negative": proof(POLLICOTT, p=[1.5, -0.5]),
    "do not sum to 1": proof(POLLICOTT, p=[0, 0]),
    "blocks: each coordinate": proof(DIAGONAL, blocks=[block([0], 1, SCALAR)]),
    "must appear exactly once": proof(DIAGONAL, blocks=[block([0], 1, SCALAR)] * 2),
    "block 0: entry (0, 1) of matrix 0": proof(TRIANGULAR, blocks=[block([i], 1, SCALAR) for i in (1, 0)]),
    "in [-1, 1], not 0": proof(POLLICOTT, flips={"coordinates": [1, 0], "matrices": [1, 1]}),
    "scales: expected integers": proof(POLLICOTT, scales=[0.5, 0]),
    "no method 'trust'": proof(POLLICOTT, certificate("trust")),
    "(scalar): the method needs 1×1": proof(DIAGONAL, *SCALAR),
    "its product is not zero": proof([[[0, 1], [0, 0]], [[1, 0], [0, 0]]], certificate("zero", word=[1, 0])),
    "word: its product": proof([[[1e-200]]], certificate("zero", word=[0, 0])),
    "the word is empty": proof(NILPOTENT, certificate("zero", word=[])),
    "needs one matrix": proof(POLLICOTT, certificate("power", n=4)),
    "(alpha): matrix 1 has a negative": proof(FIBONACCI, alpha()),
    "(beta): matrix 1 has a negative": proof(FIBONACCI, certificate("beta", k=1, v=[1, 1])),
    "(gamma): matrix 1 has": proof(FIBONACCI, certificate("gamma", k=1, v=[1, 1], log_weights=[0, 0])),
    "(cones): matrix 1 has a negative": proof(FIBONACCI, cones([1, 1])),
    "(cones): matrix 0 has a negative": proof(POLLICOTT, cones([1, 1], basis=[[1, 0], [1, 1]])),
    "(polynomial): matrix 1 has a negative": proof(FIBONACCI, polynomial()),
    "k: expected an integer of at least 1": proof(POLLICOTT, alpha(k=0)),
    "x: every entry must be positive": proof(POLLICOTT, alpha(x=[1, 0])),
    "not transitive": proof(DIAGONAL, alpha(partition=TWO_SETS)),
    "cannot be reached": proof([[[0, 0], [1, 0]], *DIAGONAL], cones([1, 1], partition=TWO_SETS)),
    "one set into several": proof(POLLICOTT, alpha(partition=TWO_SETS)),
    "several sets into one": proof([[[1, 1], [0, 0]], [[0, 1], [1, 0]]], alpha(partition=TWO_SETS)),
    "a set of coordinates is empty": proof(POLLICOTT, alpha(partition=[[0, 1], []])),
    "not all zero": proof(POLLICOTT, certificate("beta", k=1, v=[0, 0])),
    "expected nonnegative entries": proof(POLLICOTT, certificate("beta", k=1, v=[1, -1])),
    "v: every entry must be": proof(DIAGONAL, certificate("gamma", k=1, v=[1, 0], log_weights=[0])),
    "log_weights: expected 4": proof(POLLICOTT, certificate("gamma", k=2, v=[1, 1], log_weights=[0, 0])),
    "factor: the matrix is singular": proof(
        DIAGONAL, certificate("gamma_sdp", k=1, factor=[[3, 6], [1, 2]], log_weights=[0])
    ),
    "basis: the matrix is singular": proof(POLLICOTT, cones([1, 1], basis=[[1, 1], [1, 1]])),
    "node 1 is split twice": proof(POLLICOTT, cones([1, 1], [0, 1, 1])),
    "node 3 is split twice, or before it exists": proof(POLLICOTT, cones([1, 1], [0, 3])),
    "its last level splits a node": proof(POLLICOTT, cones([1, 1], [0], [level("10")])),
    "one bit for each of 16 nodes": proof(POLLICOTT, cones([1, 1], range(15), [level("0")])),
    "one bit for each of 1 nodes": proof(
        POLLICOTT, cones([1, 1], [], [base64.b64encode(zlib.compress(bytes(10**7))).decode()])
    ),
    "the padding": proof(POLLICOTT, cones([1, 1], [0], [level("001")])),
    "expected zlib": proof(POLLICOTT, cones([1, 1], [0], ["AAAA"])),
    "not closed under matrix 0": proof(NILPOTENT, spread("3", "2")),
    "so a product may be zero": proof([[[1, 0], [2, 0]]], spread("1", "3", "2", transposed=False)),
    "the list is empty": proof(NILPOTENT, spread()),
    "supports[0]: expected a nonempty set": proof(NILPOTENT, spread("0")),
    "set of the block's coordinates": proof(NILPOTENT, spread("4")),
    "expected hexadecimal": proof(NILPOTENT, spread("-1")),
    "has a zero column": proof(NILPOTENT, polynomial()),
    "rho must exceed 1": proof(POLLICOTT, polynomial(rho=1)),
    "κ is not below 1": proof(POLLICOTT, polynomial(rho=3.1)),
    "order must be less": proof(POLLICOTT, polynomial(order=8)),
    "(cells): the method needs 2×2": proof([[[1]]], certificate("cells", side="upper", h=[0] * 4)),
    "a power of two": proof(FIBONACCI, certificate("cells", side="upper", h=[0] * 6)),
    "the side must be": proof(FIBONACCI, certificate("cells", side="both", h=[0] * 4)),
    "AH = HÃ does not hold": on_cone(family=family([[[1, 0], [0, 0.5000000000000001]]])),
    "not solid": on_cone(generators=[["1", "1"], ["1", "1"]]),
    "functional is not positive": on_cone(functional=["2", "1"]),
    "an entry is negative": on_cone(matrices=[[["5/6", "-1/3"], ["1/6", "2/3"]]]),
    "exact entry": on_cone(functional=["1/0", "0"]),
    "other probabilities": on_cone(family=family(DIAGONAL * 2)),
    "relative error": on_cone(
        generators=[[1, 0], [0, 10**320]],
        matrices=[[[1, 0], [f"1/{10**320}", 1]]],
        functional=[1, 1],
        family=family([[[1, 0], [1, 1]]]),
    )
    | {"family": family([[[1, 0], [1e-320, 1]]])},
    "rounded to doubles": on_cone() | {"family": family([[[5 / 6, 1 / 3], [1 / 6, 0.6666666666666667]]])},
}


@pytest.mark.parametrize("cause", FALSE)
def test_a_false_proof_is_rejected_with_its_cause(check, cause):
    with pytest.raises(VerificationError) as caught:
        check(FALSE[cause])
    assert cause in str(caught.value)


def test_the_enclosure_of_a_cone_holds_for_both_families(check):
    result = check(on_cone())
    assert result.lower < 0 < result.upper < 2e-16
    rounded = check(on_cone() | {"cone": None})
    assert result.lower < rounded.lower < rounded.upper < result.upper


TOO_LARGE = {
    "dimension": proof([sparse(10**12, [], [], [])], blocks=[block([0], 1, [])]),
    "product length": proof([[[1, 0], [0, 1]]], alpha(k=10**30)),
    "all the products": proof(POLLICOTT, alpha(k=60)),
    "power": proof(DIAGONAL, certificate("power", n=2**1000)),
    "intervals": proof(POLLICOTT, polynomial(intervals=10**15)),
    "coefficients": proof(POLLICOTT, polynomial(coefficients=[0] * 5000)),
    "binary shift": proof(POLLICOTT, units=[0, 2**30]),
    "dense matrix": proof([sparse(10_000, [], [], [])], certificate("determinant")),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_declared_sizes_are_refused_before_allocating(check, what):
    with pytest.raises(LimitError, match=what):
        check(TOO_LARGE[what])


def test_a_crown_is_measured_before_it_is_unpacked(check, monkeypatch):
    monkeypatch.setattr("lyapcvx._checker.trees.MAX_NODES", 10)
    with pytest.raises(LimitError, match=r"crown\[2\].*nodes of a tree"):
        check(proof(POLLICOTT, cones([1, 1], [0], [level("11"), level("1111"), "unread"])))
