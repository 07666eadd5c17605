"""The formats that yearclass itself stores, each with a version."""
