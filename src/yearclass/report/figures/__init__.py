"""The figures. Each `plot_` function returns a new Matplotlib Figure."""
