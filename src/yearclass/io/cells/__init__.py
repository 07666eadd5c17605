"""From bytes to tables of cells, and back. Every reader and writer goes through these."""
