"""Components in other processes, reached over ZeroMQ."""

# The master's side: a `proxy` talks through a `channel` to a `local` worker, or to a `distant` one.
# The worker's side: a `process` runs `__main__`, which answers as a `worker`. A `standing` worker starts one, as its
# `guest`, for each component that its `policy` admits.
# Both sides: `protocol`, `address` and `keys`.

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
