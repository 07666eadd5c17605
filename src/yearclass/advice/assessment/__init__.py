"""The one record that all advice is made from, and how a fit becomes one."""
