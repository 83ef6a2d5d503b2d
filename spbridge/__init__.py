"""From channel geometry or S-parameters to a passive, causal, checked SPICE model.

`__init__.pyi` lists the names. They load on first use, so that the command line and plugin registration stay quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
