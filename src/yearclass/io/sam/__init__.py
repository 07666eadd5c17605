"""The files in which users of SAM keep their settings."""
