"""The compiled engine. Private: `yearclass.kernels` is its checked public face."""
