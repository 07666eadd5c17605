"""The files that R saves: FLR's objects, and SAM's fits and configurations."""
