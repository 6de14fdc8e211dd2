"""Proofs assembled by hand, so that the checker is tested without the code that it checks."""

import base64
import math
import zlib

POLLICOTT = [[[2, 1], [1, 1]], [[3, 1], [2, 1]]]
POLLICOTT_EXPONENT = 1.14331103510294924584
TRINOMIAL = [[[1, 2], [0, 0]], [[1, 2], [1, 0]]]
TRINOMIAL_EXPONENT = 0.42994743334245272011
FIBONACCI = [[[0, 1], [1, 1]], [[0, 1], [-1, 1]]]
FIBONACCI_EXPONENT = math.log(1.1319882487943)


def certificate(method, transposed=False, **witness):
    return {"method": method, "transposed": transposed, **witness}


def cones(v, trunk=(), crown=(), partition=None, spread=None, basis=None, transposed=False):
    partition = partition or [list(range(len(v)))]
    tree = {"trunk": list(trunk), "crown": list(crown)}
    return certificate("cones", transposed, v=v, partition=partition, spread=spread, basis=basis, **tree)


def level(bits):
    """One level of a crown, from a string of zeros and ones."""
    size = (len(bits) + 7) // 8
    return base64.b64encode(zlib.compress(int(bits.ljust(8 * size, "0"), 2).to_bytes(size))).decode()


def block(indices, m, certificates, **changes):
    plain = {"flips": None, "units": [0] * len(indices), "scales": [0] * m, "lower": "-inf", "upper": "inf"}
    return {"indices": list(indices), "certificates": list(certificates), **plain, **changes}


def family(matrices, p=None):
    return {"matrices": matrices, "probabilities": p or [1 / len(matrices)] * len(matrices)}


def proof(matrices, *certificates, p=None, blocks=None, lower="-inf", upper="inf", **changes):
    """A proof with one block, unless `blocks` is given. It claims nothing by default."""
    d = matrices[0]["size"] if isinstance(matrices[0], dict) else len(matrices[0])
    claim = {"lower": lower, "upper": upper}
    blocks = blocks or [block(range(d), len(matrices), certificates, **claim, **changes)]
    head = {"format": "lyapcvx-proof", "version": 1, "tol": 0.0, "converged": lower == upper}
    return {**head, **claim, "family": family(matrices, p), "blocks": blocks}
