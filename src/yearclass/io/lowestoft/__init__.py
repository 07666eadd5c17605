"""The Lowestoft files of ICES assessments: tables, tuning files and index files."""
