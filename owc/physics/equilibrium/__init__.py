"""The equilibrium of the model itself, with no discretization left in it.

api.py           the public function, its result, and what it refuses
refinement.py    error control: ever finer stars, until the results meet the tolerance
star.py          the bath as a few modes and a static rest

On one star, each method gives the `StarEstimate` of estimate.py:

oscillator.py    one bosonic mode, by its normal modes
sectors.py       finite matrices, with the parts that nothing connects solved apart
one_sector.py    such a part in a standard form, by one of the next two
saturated.py     perturbation theory, where the impurity hardly tunnels
cooling.py       the general method: take one mode after another, while T falls with them
settling.py      its error control

The general method works with:

blocks.py        the impurity and the first modes, in a few states
basis.py         the matrix-product basis of those states; update.py improves one of its tensors
field_node.py    a block's levels in one value of the static field; lattice.py chooses the values
static_field.py  the thermal average over them
targets.py       the levels that the basis is made for
limits.py        the limits of size
"""
