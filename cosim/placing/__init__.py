"""How a model takes its place in a scenario: the keys that say where it goes, and the connections that they imply."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
