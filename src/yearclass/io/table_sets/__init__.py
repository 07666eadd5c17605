"""Stocks that come as a table for each quantity, in a folder or a workbook."""
