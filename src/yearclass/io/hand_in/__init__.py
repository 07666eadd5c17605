"""What an assessor hands in to ICES: the Standard Graphs file, and tables as TAF keeps them."""
