"""Published simulation studies, written with the public interface."""
