"""Plain NumPy versions of every kernel and every objective. They accept complex numbers, for complex-step derivatives.

Nothing here is shared with the engine, and nothing is clever: covariances are dense and years are Python loops.
"""
