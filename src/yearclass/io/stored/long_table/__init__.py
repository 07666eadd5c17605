"""The long stock table: a whole stock in the columns series, quantity, year, age and value."""

from yearclass.io.stored.long_table.reader import read_long_table
from yearclass.io.stored.long_table.writer import is_written_table, table_bytes, write_table

__all__ = ["is_written_table", "read_long_table", "table_bytes", "write_table"]
