"""The sections of a report. Each yields blocks, or raises InputError with the reason that it cannot be given."""
