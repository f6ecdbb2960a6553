"""Let users ask which codec converts the rows."""


def active_codec() -> str:
    """
    Tell which codec converts rows. Both give the same results.

    The Python codec is used where the compiled one could not be built, or if the
    environment variable ``ASTROPY_YANNY_PURE_PYTHON`` is 1 before the first read or
    write.

    Returns
    -------
    {"compiled", "python"}
    """
    from ._kernel import codec

    return codec.NAME
