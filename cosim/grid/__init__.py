"""A grid's data: the records of a case, reading and writing one, and the result of its power flow."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
