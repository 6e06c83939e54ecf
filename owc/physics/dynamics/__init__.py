"""Real time: the bath as a few damped states, learnt from paths of the impurity."""
