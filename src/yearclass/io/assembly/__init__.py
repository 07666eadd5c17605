"""Making one stock of separate tables, whatever their format: their roles, ranges and surveys."""
