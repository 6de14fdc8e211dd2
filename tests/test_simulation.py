import math

import numpy as np
import pytest
from support import SWAP

import lyapcvx as lc
from lyapcvx import gallery

TIED_BLOCKS = lc.Family([np.diag([4, 1]), np.diag([1, 4])], exponent=math.log(2))
PERMUTING = lc.Family([np.diag([4, 0.25]), SWAP], [0.9, 0.1], exponent=0)


@pytest.mark.parametrize(
    "family", [gallery.pollicott(), gallery.sigma6(), gallery.random_fibonacci(), PERMUTING]
)
def test_the_standard_error_is_honest(family):
    estimates = [lc.simulate(family, steps=20_000, seed=seed) for seed in range(30)]
    z = np.array([(e.mean - family.exponent) / e.stderr for e in estimates])
    assert abs(z.mean()) < 0.6 and 0.6 < z.std() < 1.5


@pytest.mark.parametrize(
    "family",
    [
        TIED_BLOCKS,
        lc.Family([[[-5e-324, -1e300], [1e308, 3]]], exponent=304 * math.log(10)),
        lc.Family([np.diag([1, 1e-300]), SWAP], exponent=-75 * math.log(10)),
        lc.Family(gallery.shears().matrices * [[[1e250]], [[1e-250]]], exponent=gallery.shears().exponent),
    ],
)
def test_awkward_families_are_not_biased(family):
    estimate = lc.simulate(family, steps=50_000)
    assert abs(estimate.mean - family.exponent) < 4 * estimate.stderr


def test_the_seed_decides_the_estimate():
    first, again, other = (lc.simulate(gallery.sigma6(), 5000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other and "bound" not in repr(first)
