"""The input file of ASAP3."""
