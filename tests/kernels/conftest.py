from tests.engine.paths import cpu_path  # noqa: F401
