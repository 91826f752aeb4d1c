from hypothesis import given
from hypothesis import strategies as st

from stormstock.inputs.records import Product
from stormstock.inventory import lots


@given(st.integers(1, 12), st.integers(0, 40), st.integers(0, 400), st.integers(0, 120))
def test_lots_are_those_found_by_trying_every_quantity(pack, minimum, quarters, most):
    product, units = Product("a", 1, 2, pack_size=pack, min_order=minimum), quarters / 4
    allowed = [q for q in range(1, 200) if q % pack == 0 and q >= minimum]
    assert lots.round_down(product, units) == max((q for q in allowed if q <= units), default=0)
    assert lots.round_up(product, units) == min(q for q in allowed if q >= units)
    within = [q for q in allowed if q <= most]
    near = [q for q in within if q <= units][-1:] + [q for q in within if q >= units][:1]
    assert lots.either_side(product, units, most) == sorted(set(near))
