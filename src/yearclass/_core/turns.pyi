"""How threads take turns. All of it is for other compiled modules."""
