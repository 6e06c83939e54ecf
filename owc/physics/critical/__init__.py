"""The critical coupling α_c, at which a symmetric impurity localises.

api.py        what `owc critical` does: picks one of the two below
on_chain.py   α_c of an infinite chain
crossing.py   its finite-size scaling
continuum.py  α_c of the model itself
"""
