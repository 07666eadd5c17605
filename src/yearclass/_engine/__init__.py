"""Turns a model and a stock into a program for the engine. Each module adds one kind of piece."""
