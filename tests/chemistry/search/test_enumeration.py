from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.enumeration import enumerate_formulas
from orbitool.errors import InputError

limits = st.tuples(st.integers(0, 2), st.integers(0, 3)).map(lambda pair: (pair[0], sum(pair)))


@given(
    st.dictionaries(st.sampled_from(["C", "H", "N", "O", "Cl", "H[2]", "C[13]"]), limits, max_size=5),
    st.floats(0, 100),
    st.sampled_from([(0, 2), (-1, 9), (0.5, 1.5)]),
    st.booleans(),
)
def test_the_table_is_what_trying_every_count_gives(ranges, low, dbe, radicals):
    table = enumerate_formulas(ranges, low, low + 80, dbe=dbe, radicals=radicals)
    counts = product(*(range(least, most + 1) for least, most in ranges.values()))
    every = [Formula.of(dict(zip(ranges, row, strict=True))) for row in counts if any(row)]
    expected = [
        one
        for one in every
        if low <= one.mass <= low + 80 and dbe[0] <= one.dbe <= dbe[1] and (radicals or not one.dbe % 1)
    ]
    listed = [Formula.of(dict(zip(table.atoms, row, strict=True))) for row in table.counts.tolist()]
    assert sorted(map(str, listed)) == sorted(map(str, expected))
    np.testing.assert_allclose(table.mass, sorted(one.mass for one in listed))


def test_enormous_ranges_are_refused():
    with pytest.raises(InputError, match="Narrow the ranges"):
        enumerate_formulas(dict.fromkeys("CHNOSPF", (0, 1000)), 0, 5000, dbe=(0, 100), radicals=True)
