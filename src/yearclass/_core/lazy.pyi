from functools import cached_property as lazy

__all__ = ["lazy"]
