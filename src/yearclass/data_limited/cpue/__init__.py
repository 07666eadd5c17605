"""An index of abundance from catch and effort."""
