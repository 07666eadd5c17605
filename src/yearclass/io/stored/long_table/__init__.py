"""The long stock table: a whole stock in the columns series, quantity, year, age and value."""

from yearclass.io.stored.long_table.reader import read_long_table
from yearclass.io.stored.long_table.writer import table_bytes

__all__ = ["read_long_table", "table_bytes"]
