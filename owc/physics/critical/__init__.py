"""The critical coupling α_c, at which a symmetric impurity localises.

                 on an infinite chain     of the model itself
algorithm        crossing.py              instability.py         an estimate for each length
error control    on_chain.py              continuum.py           more lengths, until it is precise

api.py             what `owc critical` does: picks one of the two
extrapolation.py   the limit of the estimates, and its error
level_crossing.py  jumps of the ground state that come first
point.py           the result
"""
