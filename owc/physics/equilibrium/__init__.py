"""The equilibrium of the model itself, with no discretization left in it.

api.py           refines all that follows until the results meet a tolerance
star.py          the bath as a few modes and a static rest
cooling.py       finite matrices on such a star, taking one mode after another
basis.py         the matrix-product basis that holds the impurity and those modes
static_field.py  the thermal average over that basis and the static rest
saturated.py     the same where they hardly tunnel, by perturbation theory
sectors.py       parts of an impurity that nothing connects
oscillator.py    one bosonic mode on such a star, by its normal modes
"""
