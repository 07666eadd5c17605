"""Where the rows of sweeps and closed loops are kept, and the record of the design that made them."""
