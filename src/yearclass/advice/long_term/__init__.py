"""Stock-recruit fits, stochastic equilibria, and the reference points that ICES derives from them."""
