"""Which plants and storage should a grid build, given uncertain demand, wind and sun?

    import lpmdp
    plan = lpmdp.solve("germany-plan")
    print(plan)

`__all__` is the whole public API, as `__init__.pyi` lists it. Each name is imported when first
used, so that starting is quick.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
