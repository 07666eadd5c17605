"""Age-structured fish stock assessment with a compiled core and hand-derived gradients."""
